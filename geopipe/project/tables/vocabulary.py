"""The usual headings of columns in English, German, French, Spanish and Czech.

Each entry lists its headings with commas between them, a line or two for each language. They rank
below a column's own name and synonyms: where a table has both, the heading from here is not read.
Headings of several words are also found with each word cut short, as in `Ang. Vert.`
A heading with two meanings has no place here, such as the Czech `vs`, which is the height of
either the instrument (stroj) or the target (signál).
"""

_POINT = (
    "Point, Pt, Point ID, Point name, Point number, Point no, Pt no, Pt ID, Pt name, Mark, "
    "Punkt, Punktnummer, Punktnr, Punktname, Pkt, Pktnr, "
    "N° point, N° de point, Numéro de point, Nom du point, Matricule, "
    "Punto, Pto, N° punto, Número de punto, Vértice, "
    "Bod, Číslo bodu, ČB"
)


def _points(*roles: str) -> str:
    """Each role with the words that may follow it: From point, From pt, From ID and so on."""
    return ", ".join(
        f"{role} {word}"
        for role in roles
        for word in ("point", "pt", "ID", "name", "no", "station")
    )


_ID = f"{_POINT}, P, PID, Num, Nummer, Numéro, Nom, Nombre, Číslo, Název"
_STATION = (
    f"Sta, Occ, {_points('Station', 'From', 'At', 'Occupied', 'Instrument')}, "
    "Standpunktnummer, Stdpkt, Stp, Von Punkt, "
    "De, Départ, Origine, "
    "Estación, Desde, Origen, "
    "Stanovisko, Stanoviště, Od, Z bodu"
)
_TARGET = (
    f"{_points('Target', 'To', 'Foresight', 'FS')}, "
    "Zielpunktnummer, Zielpkt, Nach Punkt, Bis, "
    "Vers, Visée, Point visé, Cible, Arrivée, "
    "Visado, Punto visado, Hasta, Hacia, Destino, "
    "Cíl, Cílový bod, Záměra, Do, Na bod"
)
_ANY_LENGTH = "Entfernung, Distancia, Délka, Vzdálenost"
_HORIZONTAL_ANGLE = (
    "HA, Hz angle, H angle, Horizontal angle, Horiz angle, Hor angle, "
    "Horizontalwinkel, Hz-Winkel, "
    "Angle horizontal, Angle Hz, AH, "
    "Ángulo horizontal, Ang horizontal, "
    "Vodorovný úhel"
)

BY_COLUMN = {
    "id": _ID,
    "from": _STATION,
    "to": f"{_TARGET}, {_POINT}",
    "back": f"{_points('Backsight', 'BS')}, Anschluss, Anschlusspunkt, Référence, Point arrière, "
    "Atrás, Espalda, Referencia, Orientace, Vzad",
    "value": "Valeur, Mesure, Valor, Medida, Hodnota",
    "east": "Grid east, Grid easting, Ostwert, R, Est, Este, Východ",
    "north": "Grid north, Grid northing, Nordwert, Norte, Sever",
    "height": "Point elevation, El, Level, Reduced level, RL, Orthometric height, Ortho height, "
    "Kote, Normalhöhe, NHN, "
    "Altitude, Alt, Cote, "
    "Cota, Altitud, Elevación, "
    "Výška, Nadmořská výška",
    "description": "Desc, Descr, D, Raw description, Full description, Point description, Code, "
    "Point code, Feature code, "
    "Beschreibung, Punktart, Punktcode, "
    "Désignation, Nature, "
    "Descripción, Código, "
    "Popis, Kód",
    "fixed": "Fixe, Fijo, Pevný",
    "sigma": "Stdabw, Écart-type, Desviación típica, Desviación estándar, Směrodatná odchylka, "
    "Střední chyba",
    "weight": "Poids, Peso, Váha",
    "set": "Set no, Set number, Satznummer, Satznr, Série, Séquence, Vuelta, Skupina",
    "face": "Fernrohrlage, Cercle, Círculo, Poloha",
    "instrument_height": "Inst height, Inst ht, Instr height, Instr ht, Instrument ht, "
    "Height of instrument, Station height, "
    "Instrumenthöhe, Instr. Höhe, Gerätehöhe, Kippachshöhe, Standpunkthöhe, "
    "Hauteur instrument, Hauteur d'instrument, Hauteur de l'instrument, Hauteur station, "
    "Hauteur des tourillons, Hauteur tourillons, Hauteur appareil, "
    "Altura instrumento, Altura de instrumento, Altura del instrumento, Altura instrumental, "
    "Altura aparato, Altura del aparato, "
    "Výška přístroje, Výška stroje, vp",
    "target_height": "Rod, Rod height, Rod ht, RH, Height of rod, Pole, Pole height, Pole ht, "
    "Target ht, Tgt height, Tgt ht, Height of target, Prism ht, "
    "Reflector height, Reflector ht, Signal height, "
    "Reflektorhöhe, Prismenhöhe, Tafelhöhe, Zieltafelhöhe, Signalhöhe, Stabhöhe, "
    "Hauteur prisme, Hauteur du prisme, Hauteur de prisme, Hauteur voyant, Hauteur réflecteur, "
    "Hauteur cible, Hauteur canne, HP, "
    "Altura prisma, Altura de prisma, Altura del prisma, Altura mira, Altura de mira, "
    "Altura jalón, Altura del jalón, Hm, "
    "Výška cíle, Výška hranolu, Výška odrazného hranolu, Výška signálu, vc",
    "quadrant": "Quad, Qdr, Cuadrante, Kvadrant",
    "north_south": "NS",
    "east_west": "EW",
    "backsight": "BS, Back, Backsight reading, BS reading, "
    "Rückblick, Rück, R, "
    "Arrière, AR, LAR, Lecture arrière, Visée arrière, "
    "Atrás, Espalda, Vista atrás, Lectura atrás, Lectura de espalda, "
    "Vzad, Zpět, Čtení vzad, Záměra vzad",
    "intermediate": "IS, IFS, Int, Inter, Intermediate sight, Side shot, SS, "
    "Zwischenblick, Zwischen, Seitblick, Mitte, Z, "
    "Intermédiaire, Lecture intermédiaire, Rayonnement, "
    "Intermedia, Vista intermedia, Lectura intermedia, "
    "Bočně, Stranou, Boční záměra",
    "foresight": "FS, Fore, Foresight reading, FS reading, "
    "Vorblick, Vor, V, "
    "Avant, AV, LAV, Lecture avant, Visée avant, "
    "Adelante, Frente, Vista adelante, Lectura adelante, Lectura de frente, "
    "Vpřed, Čtení vpřed, Záměra vpřed",
    "backsight_distance": "BS distance, BS dist, Dist BS, Distance BS, Back distance, "
    "Zielweite rück, Distance arrière, Distancia atrás, Délka vzad",
    "foresight_distance": "FS distance, FS dist, Dist FS, Distance FS, Fore distance, "
    "Zielweite vor, Distance avant, Distancia adelante, Délka vpřed",
    "intermediate_distance": "IS distance, IS dist, Dist IS, Distance IS",
    "level": "RL, Reduced level, Elevation, Elev, Height, Höhe, Kote, Altitude, Cote, Cota, "
    "Výška, Výška bodu",
}
# By the name of the kind, and then by column. An entry here replaces that of BY_COLUMN.
BY_KIND = {
    "direction": {
        "value": f"{_HORIZONTAL_ANGLE}, Horizontal, Horizontal direction, Horizontal circle, HCR, "
        "Circle reading, Hz reading, "
        "Horizontalrichtung, Hz-Richtung, "
        "Lecture horizontale, Lecture Hz, "
        "Dirección, Lectura horizontal, LH, "
        f"Směr, Vodorovný směr, {BY_COLUMN['value']}"
    },
    "angle": {
        "value": f"{_HORIZONTAL_ANGLE}, Angle right, Turned angle, Brechungswinkel, Ángulo, Úhel, "
        f"Vrcholový úhel, {BY_COLUMN['value']}"
    },
    "azimuth": {
        "value": "Brg, Azi, Grid bearing, WCB, Richtungswinkel, Gisement, Acimut, Rumbo, Směrník, "
        + BY_COLUMN["value"]
    },
    "distance": {
        "value": "Horiz distance, Hor distance, Hor dist, Hz distance, Hz dist, H dist, "
        "Horizontal dist, Horizontalstrecke, Horizontaldistanz, Horizontalentfernung, "
        "Distance horizontale, Dist horiz, Distancia horizontal, Distancia reducida, "
        f"Vodorovná délka, Vodorovná vzdálenost, {_ANY_LENGTH}, {BY_COLUMN['value']}"
    },
    "slope_distance": {
        "value": "S dist, Slant distance, Schrägdistanz, Schrägentfernung, Raumstrecke, "
        "Strecke, Distanz, "
        "Distance inclinée, Distance oblique, Distance suivant la pente, Dist incl, DI, "
        "Distancia inclinada, Distancia geométrica, DG, "
        f"Šikmá délka, Šikmá vzdálenost, {_ANY_LENGTH}, {BY_COLUMN['value']}"
    },
    "zenith": {
        "value": "Zen, ZD, VA, Vertical, Vertical angle, Vert angle, V angle, Vertical circle, "
        "VCR, Vertikalwinkel, V-Winkel, "
        "Angle vertical, Angle zénithal, Distance zénithale, Lecture verticale, AV, "
        "Ángulo vertical, Ángulo cenital, Distancia cenital, Cenital, Lectura vertical, LV, "
        f"Zenitový úhel, Zenitová vzdálenost, Svislý úhel, {BY_COLUMN['value']}"
    },
    "height_difference": {
        "value": "Height diff, Elevation difference, Elev diff, Level difference, Delta height, "
        f"Höhendifferenz, Dénivelée, Dénivelé, Desnivel, Převýšení, {BY_COLUMN['value']}",
        "distance": f"Line length, Section length, Weglänge, Longueur, Longitud, {_ANY_LENGTH}",
    },
    "level book": {
        "from": f"{_ID}, ID, Name, No, Nr, Station, Stn, Von, Standpunkt, {_STATION}",
        "to": f"Target, Ziel, Zielpunkt, Nach, {_TARGET}",
        "value": "dH, Δh, Height difference, Höhenunterschied, Dénivelée, Desnivel, Převýšení",
        "distance": f"Zielweite, Longueur, Longitud, {_ANY_LENGTH}",
    },
}
# What a level book computes from its readings, or notes beside them.
LEVEL_BOOK_EXTRAS = (
    "Rise, Fall, HI, HPC, HOC, HC, Collimation, Height of collimation, Height of instrument, "
    "Chainage, Correction, Corr, Adjusted level, Adjusted RL, Adj RL, Adjusted elevation, Set-up, "
    "Steigt, Fällt, Horizont, Instrumentenhorizont, Verbesserung, Plan de visée, "
    "Altura instrumento, Plano de comparación, Sube, Baja, Horizont přístroje, Oprava"
)
# Free text, which changes no result.
REMARKS = (
    "Note, Notes, Comment, Comments, Remark, Remarks, Date, Time, Observer, Weather, "
    "Bemerkung, Bemerkungen, Uhrzeit, Beobachter, Wetter, "
    "Remarque, Remarques, Commentaire, Heure, Opérateur, "
    "Nota, Notas, Observaciones, Comentario, Fecha, Hora, "
    f"Poznámka, Poznámky, Čas, Měřič, {BY_COLUMN['description'].replace(' D,', '')}"
)
