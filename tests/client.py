"""Asks the kitchen's endpoint with SPARQLWrapper and rdflib, for tests/suite/serve.rs."""

import io
import sys

import rdflib
from SPARQLWrapper import SPARQLWrapper

ENDPOINT = sys.argv[1] + "sparql"
SOUP = (rdflib.URIRef("http://example.org/kitchen/item/5"), rdflib.Literal("Tomato soup"), rdflib.Literal(6.5))
PATTERN = "{ ?d <name> ?n ; <price> ?p FILTER (?p < 7) }"


def ask(query, result_format, method="GET", how="urlencoded"):
    client = SPARQLWrapper(ENDPOINT, returnFormat=result_format)
    client.setQuery(query)
    client.setMethod(method)
    client.setRequestMethod(how)
    return client.query()


for way in [("GET",), ("POST",), ("POST", "postdirectly")]:
    for name in ["json", "xml", "tsv", "csv"]:
        body = io.BytesIO(ask(f"SELECT ?d ?n ?p {PATTERN}", name, *way).response.read())
        [row] = rdflib.query.Result.parse(body, format=name)
        assert list(map(str, row)) == list(map(str, SOUP)) if name == "csv" else tuple(row) == SOUP, (way, name, row)
assert ask(f"ASK {PATTERN}", "json").convert()["boolean"] is True
graph = ask(f"CONSTRUCT {{ ?d rdfs:label ?n }} WHERE {PATTERN}", "xml").convert()
assert list(graph) == [(SOUP[0], rdflib.RDFS.label, SOUP[1])]
