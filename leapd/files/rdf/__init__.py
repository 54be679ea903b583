"""The syntaxes of RDF, which pyoxigraph parses."""
