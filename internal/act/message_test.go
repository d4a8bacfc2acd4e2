package act

import (
	"errors"
	"os"
	"strings"
	"testing"

	"github.com/gatekeeper/gatekeeper/actions"
	"github.com/gatekeeper/gatekeeper/internal/finding"
	"github.com/gatekeeper/gatekeeper/internal/remote"
	"github.com/gatekeeper/gatekeeper/trailers"
)

// Whatever a finding holds, it cannot add a trailer of its own.
func FuzzEnvelope(f *testing.F) {
	sample, err := os.ReadFile("../finding/testdata/envelope.json")
	if err != nil {
		f.Fatal(err)
	}
	f.Add(string(sample))
	f.Add(strings.Replace(string(sample), "worse", `x\ntrigger: T001`, 1))
	f.Fuzz(func(t *testing.T, text string) {
		e, err := finding.ParseEnvelope([]byte(text))
		if err != nil {
			return
		}
		message, err := Request{Request: actions.Request{Action: actions.DisableFlag, Key: "pay"}, Envelope: e}.message(Snapshot{})
		want := 13
		for _, optional := range []string{e.Finding.Subject + e.Flag, e.Signatures[e.Codes[0]]} {
			want += min(1, len(optional))
		}
		refused := errors.Is(err, remote.ErrInput) && text != string(sample) // or refusing all would pass
		if n := len(trailers.Split(message)); (n < 13 || n > want) && !refused {
			t.Errorf("%d trailers, %v:\n%s", n, err, message)
		}
	})
}
