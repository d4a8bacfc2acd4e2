// Package assert holds the checks that the tests of several packages share.
package assert

import (
	"errors"
	"strings"
	"testing"

	"github.com/gatekeeper/gatekeeper/decision"
)

// Refused requires a reason that has a hint, and want in its message.
func Refused(t testing.TB, err error, want string) {
	t.Helper()
	if reason, ok := errors.AsType[*decision.Reason](err); !ok || !strings.Contains(reason.Message, want) || reason.Hint == "" {
		t.Errorf("got %v, want a reason with a hint and %q", err, want)
	}
}
