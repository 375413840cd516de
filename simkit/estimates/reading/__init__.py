"""Reading estimates that simkit did not write: file → raw table → roles of its columns → `Results`."""
