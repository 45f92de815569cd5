"""Studies in the files of PEST and PEST++, as the PEST++ manual describes them."""
