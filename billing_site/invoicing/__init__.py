"""GST: which tax applies, numbered documents, their PDFs and the returns."""
