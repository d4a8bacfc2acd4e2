// Package finding has a detector's result: its envelope, its signature, and when two are the same one.
package finding

import (
	"crypto/sha256"
	"fmt"
	"path"
	"time"

	"github.com/gatekeeper/gatekeeper/trailers"
)

// An Identity is what makes a finding the one that it is. The trigger, the
// namespace and the free text are left out, since an agent can choose them.
type Identity struct {
	// Run is a digest of the query, its times and its record count.
	Run string
	// Flag is a digest of the flag in the subject, or "" if the finding has no subject.
	Flag string
}

// Identify returns a finding's identity. Both digests are in hex, and Run has 64 digits.
func Identify(f trailers.Finding) Identity {
	stamp := func(t time.Time) string { return t.UTC().Format(time.RFC3339Nano) }
	run := fmt.Appendf(nil, "%q %s %s %s %d", f.Query, stamp(f.From), stamp(f.To), stamp(f.ExecutedAt), f.RecordCount)
	id := Identity{Run: fmt.Sprintf("%x", sha256.Sum256(run))}
	if f.Subject != "" {
		// A namespace may have slashes too, so only the last part is sure to be the flag's.
		id.Flag = fmt.Sprintf("%.16x", sha256.Sum256([]byte(path.Base(f.Subject))))
	}
	return id
}

// Overlaps reports whether using one finding up uses up the other. One with no
// subject stands for its whole run.
func (id Identity) Overlaps(other Identity) bool {
	return id.Run == other.Run && (id.Flag == other.Flag || id.Flag == "" || other.Flag == "")
}
