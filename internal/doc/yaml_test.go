package doc

import (
	"bytes"
	"cmp"
	"fmt"
	"strings"
	"testing"

	"gopkg.in/yaml.v3"
)

func TestParseYAML(t *testing.T) {
	for src, want := range map[string]string{
		"":                               `[]`,
		"# only a comment\n":             `[]`,
		"---\n# c\n---\na: 1\n---\n":     `[null, {a = 1}, null]`,
		"[on, '1', !!str 1, ~, 0x10]":    `[["on", "1", "1", null, 16]]`,
		"{True: 1, true: 2, '<<': 3}":    `[{True = 1, true = 2, "<<" = 3}]`,
		"{<<: {a: 1, b: 1}, a: 2}":       `[{a = 2, b = 1}]`,
		"{a: 2, <<: {a: 1}}":             `[{a = 2}]`,
		"<<: [{a: 1}, {a: 2, b: 2}]":     `[{a = 1, b = 2}]`,
		"<<: [{<<: {a: 1}}, {a: 2}]":     `[{a = 1}]`,
		"<<: {a: {x: 1}}\na: {z: 2}":     `[{a = {z = 2}}]`,
		"[&a 1, *a, &a 2, *a, {*a : 3}]": `[[1, 1, 2, 2, {2 = 3}]]`,
	} {
		if got, err := YAML.Parse([]byte(src)); err != nil || Respell(got).String() != want {
			t.Errorf("%q: got %s, %v, want %s", src, got, err, want)
		}
	}
}

func TestYAMLEquality(t *testing.T) {
	for _, c := range []struct {
		a, b               string
		written, respelled bool
	}{
		{"a", "'a'", true, true},
		{"~", "null", true, true},
		{"True", "true", false, true},
		{"0x10", "16", false, true},
		{"1.0", "1.00", false, true},
		{"1", "1.0", false, false},
		{"true", "'true'", false, false},
		{"9007199254740993", "9007199254740992", false, false},
		{"123456789012345678901234567890", "123456789012345678901234567891", false, false},
	} {
		n, err := YAML.ParseOne([]byte("[" + c.a + ", " + c.b + "]"))
		if err != nil {
			t.Fatal(err)
		}
		plain := Respell(n)
		if written, respelled := Equal(n.Items[0], n.Items[1]), Equal(plain.Items[0], plain.Items[1]); written != c.written || respelled != c.respelled {
			t.Errorf("%s and %s: equal as written %t, and respelled %t", c.a, c.b, written, respelled)
		}
	}
}

// bomb repeats a value ten times on each level.
func bomb(value string, levels int) string {
	text := "a0: &a0 " + value + "\n"
	for i := range levels {
		text += fmt.Sprintf("a%d: &a%[1]d [%s]\n", i+1, strings.Repeat(fmt.Sprintf("*a%d,", i), 10))
	}
	return text
}

func TestBadYAMLNamesItsCause(t *testing.T) {
	long := strings.Repeat("x", 1<<16)
	wantRefusals(t, YAML, map[string]string{
		"a: 1\n'a': 2":              `line 2: duplicate key "a", first on line 1`,
		"&k a: 1\n*k : 2":           `duplicate key "a"`,
		"<<: {a: 1}\n<<: {b: 1}":    `line 2: duplicate key "<<"`,
		"<<: 1":                     "must merge a mapping",
		"<<: [[{a: 1}]]":            "must merge a mapping",
		"a: &a [{x: 1}]\n<<: *a":    "alias of a list",
		"&a [*a]":                   "contains itself",
		"a: &a {<<: *a}":            "contains itself",
		"a: *b":                     "unknown anchor",
		"[a]: 1":                    "plain text",
		"a: !!int x":                "invalid YAML",
		"a:\n\tb: 1":                "indented with a tab",
		"# c":                       "empty",
		"a: 1\n---\nb: 1":           "line 3: a second YAML document",
		bomb("x", 9):                "values",
		bomb("["+long+"]", 3):       "values",
		bomb("{? "+long+" : 1}", 3): "values",
		nested(200):                 "nesting",
		nested(20000):               "nesting",
		strings.Repeat("- ", 200):   "nesting",
	})
}

func TestOddSpaceInYAMLIsFoundOnItsOwnLine(t *testing.T) {
	const odd = ": invalid YAML: the line has a no-break or zero-width space"
	wantRefusals(t, YAML, map[string]string{
		"f:\n  a:\u00a01\n  b: 2\n":                          "line 2" + odd,
		"f:\n  a:\u00a01\n\n\n  b: 2\n":                      "line 2" + odd,
		"a: 1\nb:\u00a02\nc: 3\n":                            "line 2" + odd,
		"a:\u00a01\nb:\u00a02\nc: 3\n":                       "line 1" + odd,
		"a:\u202f1\nb: 2\n":                                  "U+202F",
		"a:\u200b 1\nb: 2\n":                                 "line 1" + odd,
		"a:\n  - x\n  -\u00a0y\n  - z\n":                     "line 3" + odd,
		"s: 'x:\u00a0y'\nf:\n  a:\u00a01\n  b: 2 # \u00a0\n": "line 3" + odd,
		"s: 'x:\u00a0y'\na: b: c\n":                          "line 2: invalid YAML: mapping values",
	})
}

func TestBrokenBlockInYAMLIsFoundOnItsOwnLine(t *testing.T) {
	wantRefusals(t, YAML, map[string]string{
		"# c\nf:\n  a: 1\n  b:\n    x: 1\n   c: 2\nz: 1\n": "line 6: invalid YAML: did not find expected key",
		"a:\n  b: 1\nc:\n  d: 1\n - x":                     "line 5: invalid YAML: did not find expected key",
		"a:\n  - x\n  - y\n  z: 1\nb: 1\n":                 "line 4: invalid YAML: did not find expected '-'",
	})
}

// Our documents must be those that the library decodes.
func FuzzParseYAML(f *testing.F) {
	addSeeds(f, "testdata/yaml_seeds.txt")
	f.Add("[2001-01-01, !!binary aGk=, 1_0, .nan, 0o7, 99999999999999999999, !x y]\n---\n<<: [{a: 1}, {a: 2}]")
	f.Fuzz(func(t *testing.T, src string) {
		stream, err := YAML.Parse([]byte(src))
		if err != nil {
			return
		}
		text, _ := Text([]byte(src))
		d := yaml.NewDecoder(bytes.NewReader(text))
		wantDocuments(t, stream, func(value any) error {
			var root yaml.Node
			if err := d.Decode(&root); err != nil {
				return err
			}
			keysAsWritten(t, &root)
			err := root.Decode(value)
			if err != nil && strings.Contains(err.Error(), "excessive aliasing") {
				t.Skip("the library's limit is lower than ours")
			}
			return err
		})
	})
}

// keysAsWritten has the library read keys as we do.
func keysAsWritten(t *testing.T, y *yaml.Node) {
	for i := 0; y.Kind == yaml.MappingNode && i < len(y.Content); i += 2 {
		switch key := y.Content[i]; {
		case key.ShortTag() == "!!merge":
		case key.Value == "<<":
			t.Skip("the library takes this key for a second merge")
		default:
			y.Content[i] = &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!str", Value: cmp.Or(key.Alias, key).Value}
		}
	}
	for _, child := range y.Content {
		keysAsWritten(t, child)
	}
}
