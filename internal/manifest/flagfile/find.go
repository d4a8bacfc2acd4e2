package flagfile

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"path"
	"regexp"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
)

const hintEnvironments = "files get environments from --environment PATTERN=NAME, given to namespace create, or else to both install and act"

type located struct {
	name string
	file File
	flag Flag
}

// FullKey is the flag's key below its Kubernetes object, and its namespace or flag set, where it has them.
func (f Flag) FullKey() string {
	key := f.Key
	for _, group := range []string{cmp.Or(f.Namespace, f.Set), f.Object} {
		if group != "" {
			key = group + "/" + key
		}
	}
	return key
}

// inGroup is the key below its namespace or flag set. With neither it starts with the slash, which tells it from a set's.
func (f Flag) inGroup() string { return cmp.Or(f.Namespace, f.Set) + "/" + f.Key }

// exactKey tells the flag from others of its key.
func (f Flag) exactKey() string {
	if f.FullKey() == f.Key {
		return f.inGroup()
	}
	return f.FullKey()
}

// Scope makes off prefer what a policy says of the flag in its namespace or flag set.
func (f Flag) Scope(off manifest.OffVariants) manifest.OffVariants {
	if off == nil || f.Namespace+f.Set == "" {
		return off
	}
	own := off(f.inGroup())
	if own == nil {
		return off
	}
	return func(string) []string { return own }
}

// find returns the one flag that a request means. Its key may be the FullKey.
func (f Format) find(ns fs.FS, r decision.Request) (located, error) {
	names, err := f.files(ns)
	if err != nil {
		return located{}, err
	}
	var found []located
	var keys, elsewhere []string
	var unread error
	for _, name := range names {
		if r.File != "" && name != r.File {
			continue
		}
		env := f.environment(name)
		wanted := r.Environment == "" || r.Environment == env
		file, err := f.read(ns, name)
		if bad, ok := errors.AsType[*doc.Error](err); ok && r.File == "" {
			if wanted && mayHold(ns, name, r.Key) {
				const hint = "correct the file; if the flag in another file is meant, choose it with --env or --file"
				return located{}, &decision.Reason{File: name, Line: bad.Line, Message: bad.Message, Hint: hint}
			} else if wanted {
				unread = cmp.Or(unread, inFile(name, err))
			}
			continue
		} else if err != nil {
			return located{}, inFile(name, err)
		}
		for _, p := range file.parts {
			if key := path.Base(r.Key); p.bad != nil && wanted && (Flag{Key: key, part: p}).isBelow(r.Key) {
				if p.Mentions(key) {
					const hint = "correct the document; if the flag in another object is meant, write OBJECT/KEY"
					return located{}, &decision.Reason{File: name, Line: p.bad.Line, Message: p.bad.Message, Hint: hint}
				}
				unread = cmp.Or(unread, inFile(name, p.bad))
			}
		}
		for _, flag := range file.Flags {
			switch {
			case flag.Key != r.Key && flag.FullKey() != r.Key && flag.inGroup() != r.Key && !flag.isBelow(r.Key):
				keys = append(keys, flag.Key)
			case !wanted:
				elsewhere = append(elsewhere, env)
			default:
				found = append(found, located{name, file, flag})
			}
		}
	}
	// An object with no Kubernetes namespace has no longer name to tell it from a namesake that has one.
	if exact := func(l located) bool { return l.flag.Object != "" && l.flag.FullKey() == r.Key }; slices.ContainsFunc(found, exact) {
		found = slices.DeleteFunc(found, func(l located) bool { return !exact(l) })
	}
	switch {
	case len(found) == 1:
		return found[0], nil
	case len(found) > 1:
		return located{}, f.ambiguous(r.Key, found)
	case unread != nil:
		return located{}, unread
	case elsewhere != nil:
		slices.Sort(elsewhere)
		return located{}, &decision.Reason{
			Message: fmt.Sprintf("flag %q is in no file of environment %q, only in: %s", r.Key, r.Environment, strings.Join(slices.Compact(elsewhere), ", ")),
			Hint:    "leave --env out, or choose with --file; " + hintEnvironments,
		}
	case r.File != "" && !slices.Contains(names, r.File):
		return located{}, manifest.Unknown("", "flag file", r.File, names)
	}
	slices.Sort(keys)
	unknown := manifest.Unknown(r.File, "flag", r.Key, slices.Compact(keys))
	if r.File == "" && keys != nil {
		unknown.Hint += "; if it is in a new file, the operator can take that in with gatekeeper doctor"
	}
	return located{}, unknown
}

func (f Format) ambiguous(key string, found []located) error {
	differ := func(by func(located) string) bool {
		return slices.ContainsFunc(found, func(l located) bool { return by(l) != by(found[0]) })
	}
	named := differ(func(l located) string { return l.flag.FullKey() })
	var places []string
	for _, l := range found[:min(len(found), 5)] {
		place := fmt.Sprintf("%s (environment %s)", decision.Place(l.name, l.flag.Node.Line), f.environment(l.name))
		if named {
			place += " as " + l.flag.exactKey()
		}
		places = append(places, place)
	}
	var ways []string
	if differ(func(l located) string { return f.environment(l.name) }) {
		ways = append(ways, "choose with --env or --file")
	} else if differ(func(l located) string { return l.name }) {
		ways = append(ways, "choose with --file")
	}
	if named {
		ways = append(ways, `write its name as it stands after "as"`)
	}
	return &decision.Reason{
		Message: fmt.Sprintf("flag %q is in several places: %s", key, strings.Join(places, ", ")),
		Hint:    "an action changes one; " + cmp.Or(strings.Join(ways, ", or "), "ask a person to give each a key of its own"),
	}
}

// mayHold reports whether a file that does not load has the key as a word. A server
// goes on serving such a file's last good state, so that may be the flag that callers get.
func mayHold(ns fs.FS, name, key string) bool {
	content, err1 := doc.ReadFile(ns, name)
	word, err2 := regexp.Compile(`(?:^|[^\w-])` + regexp.QuoteMeta(path.Base(key)) + `(?:$|[^\w-])`)
	// Without its zero bytes, UTF-16 is near enough to UTF-8.
	return err1 != nil || err2 != nil || word.Match(bytes.ReplaceAll(content, []byte{0}, nil))
}
