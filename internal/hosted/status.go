package hosted

import (
	"os"
	"path/filepath"
	"time"
)

// These files are beside the repository, and not rows in the store, so that a poll costs the store no write.
const (
	readFile  = "upstream.read"
	faultFile = "upstream.fault"
)

// A Status says how reading an upstream has gone, by any server that shares the repository.
type Status struct {
	// Read is when that last worked, or zero.
	Read time.Time
	// Fault is why the latest try failed, or "" if it did not.
	Fault string
}

// Status is the zero Status for a namespace that fronts nothing.
func (n *Namespace) Status() (s Status) {
	if n.Settings.Upstream == nil {
		return s
	}
	if info, err := os.Stat(filepath.Join(n.Dir, readFile)); err == nil {
		s.Read = info.ModTime().UTC()
	}
	fault, _ := os.ReadFile(filepath.Join(n.Dir, faultFile))
	s.Fault = string(fault)
	return s
}

// noteRead passes over its own errors, which must not stop a rollback.
func (n *Namespace) noteRead(fault error) {
	if fault != nil {
		_ = os.WriteFile(filepath.Join(n.Dir, faultFile), []byte(fault.Error()), 0o600)
		return
	}
	_ = os.WriteFile(filepath.Join(n.Dir, readFile), []byte("\n"), 0o600)
	_ = os.Remove(filepath.Join(n.Dir, faultFile))
}
