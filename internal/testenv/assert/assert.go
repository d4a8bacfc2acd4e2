// Package assert holds the checks that the tests of several packages share.
package assert

import (
	"errors"
	"strings"
	"testing"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/policies/guardrail"
)

// Refused requires a reason that has a hint, and want in its message.
func Refused(t testing.TB, err error, want string) {
	t.Helper()
	if reason, ok := errors.AsType[*decision.Reason](err); !ok || !strings.Contains(reason.Message, want) || reason.Hint == "" {
		t.Errorf("got %v, want a reason with a hint and %q", err, want)
	}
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
