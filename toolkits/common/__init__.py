"""What the toolkits share: files, tables, results, plots and the command line. Not public."""
