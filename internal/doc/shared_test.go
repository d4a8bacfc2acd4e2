package doc

import (
	"strings"
	"testing"
)

func TestSharedGoesByContentAndSyntax(t *testing.T) {
	padding := strings.Repeat("\n", smallFile)
	for _, syntax := range []Syntax{JSON, YAML} {
		for _, text := range []string{`{"a": true}`, `{"a": false}`, `{"a": true, "a": 1}`} {
			data := []byte(text + padding)
			want, fault := syntax.Parse(data)
			first, _ := syntax.Shared(data)
			second, err := syntax.Shared(data)
			if first != second || !Equal(second, want) || (err == nil) != (fault == nil) {
				t.Errorf("%s %s: got %s and then %s, %v; want %s, %v", syntax, text, first, second, err, want, fault)
			}
		}
	}
}
