package doc

import (
	"testing"

	"github.com/google/go-cmp/cmp"
)

func TestCheckReportsEachFlawInFileOrder(t *testing.T) {
	rule := &Shape{Kinds: []Kind{Map}, AnyCase: true, Fields: []*Shape{{Key: "op", Required: true, OneOf: []string{"eq", "neq"}}}}
	file := &Shape{Fields: []*Shape{
		{Key: "name", Required: true}, {Key: "size", Kinds: []Kind{Int, Float}}, {Key: "rules", Kinds: []Kind{List}, Each: rule},
	}}
	var c Checker
	c.Check(mustTOML(t, "rules = [\n{OP = 'eq'},\n{op = 'less than'},\n{},\n1]\nsize = 'x'\nName = 'n'"), file)
	var got []string
	for _, e := range c.Errors {
		got = append(got, e.Message)
	}
	want := []string{
		`op must be one of eq, neq, not "less than"`,
		"op is required",
		"each item of rules must be a table, not an integer (1)",
		`size must be an integer, not a string ("x")`,
		`unknown key "Name"; did you mean "name"?`,
		"name is required",
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}
