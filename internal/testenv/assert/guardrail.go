package assert

import (
	"errors"
	"strings"
	"testing"

	"github.com/gatekeeper/gatekeeper/policies/guardrail"
)

// Files makes guardrail files of texts, named a, b and so on before the suffix.
func Files(suffix string, texts ...string) (files []guardrail.File) {
	for i, text := range texts {
		files = append(files, guardrail.File{Name: string(rune('a'+i)) + suffix, Data: []byte(text)})
	}
	return files
}

// Loads requires that a language takes the files, and returns its set.
func Loads[S guardrail.Evaluator](t testing.TB, load func([]guardrail.File) (S, error), files []guardrail.File) S {
	t.Helper()
	set, err := load(files)
	if err != nil {
		t.Fatal(err)
	}
	return set
}

// Problems requires a *guardrail.Error that lists at least one, and returns them.
func Problems(t testing.TB, err error) []guardrail.Problem {
	t.Helper()
	e, ok := errors.AsType[*guardrail.Error](err)
	if !ok || len(e.Problems) == 0 {
		t.Fatalf("got %#v, want a *guardrail.Error with problems", err)
	}
	return e.Problems
}

// Warning requires that source gave one warning, at that line of a file and
// with want in its message. If want is "", it requires none.
func Warning(t testing.TB, source string, got []guardrail.Problem, line int, want string) {
	t.Helper()
	if want == "" {
		if got != nil {
			t.Errorf("%s: got %+v, want no warning", source, got)
		}
	} else if len(got) != 1 || got[0].File == "" || got[0].Line != line || !strings.Contains(got[0].Message, want) {
		t.Errorf("%s: got %+v, want %q at line %d", source, got, want, line)
	}
}
