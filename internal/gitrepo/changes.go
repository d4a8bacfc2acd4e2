package gitrepo

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"github.com/gatekeeper/gatekeeper/internal/limit"
)

const (
	maxWalkEntries = 5 * limit.Files
	maxWalkBytes   = 256 << 20
)

// A budget bounds a walk. A few small trees that name each other many times
// can stand for billions of files, or for terabytes of path names.
type budget struct{ entries, bytes int64 }

func (b *budget) spend(entries, bytes int) error {
	b.entries += int64(entries)
	b.bytes += int64(bytes)
	if b.entries > maxWalkEntries {
		return &limit.Error{What: "the number of files and folders", Max: maxWalkEntries, Unit: "entries"}
	}
	return limit.Bytes("the list of files and folders", b.bytes, maxWalkBytes)
}

// ChangedSince returns, sorted, the paths of the files that were added,
// removed, or changed in content or mode since base, and of the empty folders
// that were added or removed. Unless base is a *Tree of the same object
// format, the error is errors.ErrUnsupported.
func (t *Tree) ChangedSince(base fs.FS) ([]string, error) {
	old, ok := base.(*Tree)
	if !ok || old == nil || old.repo.hashSize != t.repo.hashSize {
		return nil, fmt.Errorf("cannot compare a git tree with this %T: %w", base, errors.ErrUnsupported)
	}
	c := comparison{before: old.repo, after: t.repo}
	if err := c.folders(nil, old.id, t.id, 0); err != nil {
		return nil, err
	}
	slices.Sort(c.paths)
	return slices.Compact(c.paths), nil
}

// CheckModes wraps ErrMalformed if a file has a mode that git never writes, and did not have it in base.
func (t *Tree) CheckModes(base *Tree) error {
	c := comparison{before: base.repo, after: t.repo, usualModes: true}
	return c.folders(nil, base.id, t.id, 0)
}

type comparison struct {
	usualModes bool
	budget
	before, after *Repo
	paths         []string
}

// folders compares two folders. Their path, if not empty, ends in a slash.
func (c *comparison) folders(path []byte, before, after ID, depth int) error {
	if before == after {
		return nil
	}
	if depth > limit.Nesting {
		return tooDeep()
	}
	a, err := c.before.listing(before)
	if err != nil {
		return err
	}
	b, err := c.after.listing(after)
	if err != nil {
		return err
	}
	if err := c.spend(max(a.len(), b.len()), len(a.data)+len(b.data)); err != nil {
		return err
	}
	for i, j := 0, 0; err == nil && (i < a.len() || j < b.len()); {
		var old, now entry
		switch {
		case i == a.len():
			now = b.at(j)
		case j == b.len():
			old = a.at(i)
		case bytes.Equal(a.raw(i), b.raw(j)):
			i, j = i+1, j+1
			continue
		default:
			old, now = a.at(i), b.at(j)
			if order := compareEntries(old, now); order < 0 {
				now = entry{}
			} else if order > 0 {
				old = entry{}
			}
		}
		if old.name != nil {
			i++
		}
		if now.name != nil {
			j++
		}
		err = c.entries(path, old, now, depth)
	}
	return err
}

// entries compares two differing entries of one name. One may be absent.
func (c *comparison) entries(path []byte, old, now entry, depth int) error {
	present := now
	if now.name == nil {
		present = old
	}
	path = append(path, present.name...)
	odd := now.hasOddMode() && !bytes.Equal(old.rawMode, now.rawMode)
	if !present.mode.IsDir() {
		if odd && c.usualModes {
			return fmt.Errorf("%w: %.200q is given the unusual mode %.20q", ErrMalformed, path, now.rawMode)
		}
		return c.report(path)
	}
	before, after := old.id(), now.id()
	empty := c.after.emptyTree
	// Git drops a folder mode's leading zero unasked, so only a new odd mode counts.
	if before == empty || after == empty || odd && before != "" {
		if err := c.report(path); err != nil {
			return err
		}
	}
	if before == "" {
		before = empty
	} else if after == "" {
		after = empty
	}
	return c.folders(append(path, '/'), before, after, depth+1)
}

func (c *comparison) report(path []byte) error {
	c.paths = append(c.paths, string(path))
	return c.spend(0, len(path))
}
