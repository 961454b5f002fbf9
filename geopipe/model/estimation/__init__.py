"""What least squares makes of a problem: normal equations, precision, reliability and fit."""
