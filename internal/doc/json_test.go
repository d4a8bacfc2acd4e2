package doc

import (
	"bytes"
	"encoding/json"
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
