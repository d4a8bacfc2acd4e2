package gitrepo

import (
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/disk"
)

func (r *Repo) addAlternatesOf(dir string, depth int) error {
	list, err := readOptional(filepath.Join(dir, "info", "alternates"))
	if err != nil || depth >= maxAlternateDepth {
		return err
	}
	return r.addAlternates(dir, splitAlternates(list, '\n'), depth)
}

func (r *Repo) addAlternates(base string, paths []string, depth int) error {
	for _, path := range paths {
		dir, err := realPath(base, path)
		if disk.Absent(err) {
			continue // git too carries on without it
		} else if err != nil {
			return err
		}
		if slices.ContainsFunc(r.stores, func(s *store) bool { return s.dir == dir }) {
			continue
		}
		r.stores = append(r.stores, &store{dir: dir})
		if err := r.addAlternatesOf(dir, depth+1); err != nil {
			return err
		}
	}
	return nil
}

// splitAlternates splits a list whose items may be C-quoted or comments.
func splitAlternates(list string, separator rune) []string {
	var paths []string
	for list != "" {
		path, rest, quoted := cutQuoted(list)
		if !quoted {
			path, rest, _ = strings.Cut(list, string(separator))
		}
		if path != "" && list[0] != '#' {
			paths = append(paths, path)
		}
		list = rest
	}
	return paths
}

func quoteAlternate(path string) string {
	return `"` + strings.NewReplacer(`\`, `\\`, `"`, `\"`).Replace(path) + `"`
}

// cutQuoted goes byte by byte, as strconv.Unquote alters text that is not UTF-8.
func cutQuoted(s string) (text, rest string, ok bool) {
	if s, ok = strings.CutPrefix(s, `"`); !ok {
		return "", "", false
	}
	var out []byte
	for s != "" {
		c, tail := s[0], s[1:]
		switch c {
		case '"':
			return string(out), tail, true
		case '\\':
			value, multibyte, after, err := strconv.UnquoteChar(s, '"')
			if err != nil || multibyte {
				return "", "", false
			}
			c, tail = byte(value), after
		}
		out, s = append(out, c), tail
	}
	return "", "", false
}
