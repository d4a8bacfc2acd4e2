// Package limit holds the bounds on untrusted input, and the error that
// names one. Passing a limit is the pusher's doing, so callers report an
// *Error as a refusal and not as a fault.
package limit

import "fmt"

const (
	UploadBytes   = 5_000_000
	UnpackedBytes = 50_000_000
	PackBytes     = 100_000_000
	FileBytes     = 16 << 20
	Nesting       = 100
	Values        = 1_000_000 // in one file, with YAML aliases expanded
	Files         = 200_000
	MessageBytes  = 64 << 10
	Refs          = 1000
	// RequestBytes is for the JSON of an action, or of a delivery of alerts.
	RequestBytes = 5_000_000
)

// An Error says which limit an input passed.
type Error struct {
	What string // such as "flags/a.toml" or "the commit message"
	Max  int64
	Unit string // such as "bytes" or "files"
	Hint string // what to do, where the limit does not make that plain
}

func (e *Error) Error() string {
	return fmt.Sprintf("%s is over the limit of %s", e.What, e.amount())
}

func (e *Error) amount() string {
	if e.Unit == "bytes" {
		for _, u := range []struct {
			size int64
			name string
		}{{1 << 20, "MiB"}, {1_000_000, "MB"}, {1 << 10, "KiB"}} {
			if e.Max%u.size == 0 {
				return fmt.Sprintf("%d %s", e.Max/u.size, u.name)
			}
		}
	}
	return fmt.Sprintf("%d %s", e.Max, e.Unit)
}

// Bytes returns an *Error if size is over max, and otherwise nil.
func Bytes(what string, size, max int64) error {
	if size > max {
		return &Error{What: what, Max: max, Unit: "bytes"}
	}
	return nil
}
