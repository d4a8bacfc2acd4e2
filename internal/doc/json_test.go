package doc

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"strings"
	"testing"
)

func TestParseJSON(t *testing.T) {
	for src, want := range map[string]string{
		"":                                   `[]`,
		" \r\n":                              `[]`,
		bom + `{"a\u0062":[null,true,"\n"]}`: `[{ab = [null, true, "\n"]}]`,
		"[1, 1.0, 1e0, 10E-1]":               `[[1, 1.0, 1.0, 1.0]]`,
		"123456789012345678901234567890":     `[123456789012345678901234567890]`,
		`{"a":1}{"a":2} "x"true`:             `[{a = 1}, {a = 2}, "x", true]`,
		"1-2 01 1e+1-1":                      `[1, -2, 0, 1, 10.0, -1]`,
	} {
		if got, err := JSON.Parse([]byte(src)); err != nil || got.String() != want {
			t.Errorf("%q: got %s, %v, want %s", src, got, err, want)
		}
	}
}

func wantRefusals(t *testing.T, syntax Syntax, cases map[string]string) {
	t.Helper()
	for src, want := range cases {
		_, err := syntax.ParseOne([]byte(src))
		if _, ok := errors.AsType[*Error](err); !ok || !strings.Contains(err.Error(), want) {
			t.Errorf("%.60q: got %v, want %q", src, err, want)
		}
	}
}

func nested(depth int) string { return strings.Repeat("[", depth) + strings.Repeat("]", depth) }

func TestBadJSONNamesItsCause(t *testing.T) {
	wantRefusals(t, JSON, map[string]string{
		"{\"a\":1,\n\"\\u0061\":2}": `line 2: duplicate key "a", first on line 1`,
		"{\n\"a\":1,\n}":            "line 3: invalid JSON",
		"{“a”:1}":                   "curly quotes",
		"// c":                      "invalid JSON",
		"1,2":                       "invalid JSON",
		`{"a":`:                     "invalid JSON",
		"1e999":                     "out of range",
		"":                          "empty",
		"{}\n{}":                    "line 2: a second JSON document",
		nested(200):                 "nesting",
		nested(20000):               "nesting",
	})
}

// Our documents must be those that encoding/json finds.
func FuzzParseJSON(f *testing.F) {
	addSeeds(f, "testdata/json_seeds.txt")
	f.Add(`1-2 01 -0.5e+3"\ud800\\"nulltrue`)
	f.Fuzz(func(t *testing.T, src string) {
		stream, err := JSON.Parse([]byte(src))
		if err != nil {
			return
		}
		text, _ := Text([]byte(src))
		d := json.NewDecoder(bytes.NewReader(text))
		d.UseNumber()
		wantDocuments(t, stream, d.Decode)
	})
}

func wantDocuments(t *testing.T, stream *Node, decode func(any) error) {
	t.Helper()
	for _, n := range stream.Items {
		var value any
		if err := decode(&value); err != nil || !sameTree(n, value, agrees) {
			t.Fatalf("got %s, want %#v, %v", n, value, err)
		}
	}
	if err := decode(new(any)); !errors.Is(err, io.EOF) {
		t.Fatalf("after %s: got %v, want the end", stream, err)
	}
}
