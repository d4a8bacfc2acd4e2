// Package ids makes identifiers that sort by time.
package ids

import (
	"crypto/rand"

	"github.com/oklog/ulid/v2"
)

// New returns an id such as tok_01JFH3....
func New(prefix string) string {
	return prefix + "_" + ulid.MustNew(ulid.Now(), rand.Reader).String()
}
