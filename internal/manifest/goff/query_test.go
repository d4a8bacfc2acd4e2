package goff

import "testing"

var queries = map[string][]string{
	"valid": {
		`key eq "a \" b"`, `a pr`, `a.b-c.d_e:f GE -1.5e3`, `a == true and b != null or c <= 2`, `a eq 1 AND b eq 2`, `not (a pr)`, `NOT(a pr)`,
		`( a sw "x" ) and ((b ew "y") or not (c co "z"))`, `a in ["x", "y","z"]`, `a in [1,2]`, `a in [1.5]`, `version gt 1.2.3-rc.1+b`,
		"a eq 1 \n  and b eq 2\n", `order eq 1`, `{"==": [{"var": "a"}, {"x": 1, "y": 2}]}`, "{\n  \"!\": {\"var\": \"a\"}\n}\n",
	},
	"doubtful": {
		`a==1`, `a eq  1`, `a Eq 1`, `a in [ 1 ]`, `a in []`, `a in [1,]`, `a in [1, "x"]`, "a eq true\nor b pr", "(a pr)\nor (b pr)", `{"a": 1, "b": 2}`,
		`a in [1, 2.5]`, `a eq "\d"`, `a in segment("x") and not (a in audience("y", "z"))`,
	},
	"invalid": {
		``, " \n", `a`, `true`, `null`, `a = 1`, `a eq`, `a eq b`, `a eq 'x'`, `a eq "x`, `a eq True`, `a contains "x"`, `a not in [1]`, `not a pr`, `"a" eq 1`,
		`(a pr`, `a pr)`, `()`, `a pr and`, `a pr && b pr`, `a pr b pr`, `a in [x]`, `a in [1`, `a in [1 2]`, `a in ("x")`, `a in f(1`, "\xff",
		`{}`, `{"a": `, `{"equals": [1, 1]}`, `{"and": [true, [{"starts_with": ["a", "b"]}]]}`,
	},
}

func TestQueries(t *testing.T) {
	for want, list := range queries {
		for _, query := range list {
			if fault, sure := queryFault(query); (fault == "") != (want == "valid") || sure != (want == "invalid") {
				t.Errorf("%q is %s, but got %q, %t", query, want, fault, sure)
			}
		}
	}
}

func FuzzQuery(f *testing.F) {
	for _, list := range queries {
		for _, query := range list {
			f.Add(query)
		}
	}
	f.Fuzz(func(t *testing.T, query string) {
		if fault, _ := recognise(query); fault == "" {
			if fault, _ := recognise("not (" + query + ") and a pr"); fault != "" {
				t.Errorf("%q parses, but not as part of another: %s", query, fault)
			}
		}
	})
}
