package detect

import (
	"bytes"
	"cmp"
	"path"
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/manifest/flagd"
	"github.com/gatekeeper/gatekeeper/internal/manifest/flagfile"
	"github.com/gatekeeper/gatekeeper/internal/manifest/flipt"
	"github.com/gatekeeper/gatekeeper/internal/manifest/goff"
	"github.com/gatekeeper/gatekeeper/internal/manifest/kube"
)

// A signature tells the files of one format that keeps many flags in a file.
type signature struct {
	format string
	system flagfile.System
	// branded means that the usual names hold the system's own, so that nothing else has them.
	branded bool
	// A file is parsed if it has all the words of one list. One that does not parse must also have one of the proofs.
	words  [][]string
	proofs []string
	fits   func(document *doc.Node, usualName bool) bool
}

var signatures = []signature{
	{"flagd", flagd.System{}, true, [][]string{{"flags", "variants", "state"}}, []string{"defaultvariant"}, isFlagd},
	{"goff", goff.System{}, true, [][]string{{"variations", "defaultrule"}, {"percentage", "true", "false", "default"}}, []string{"defaultrule"}, isGoff},
	{"flipt", flipt.System{}, false, [][]string{{"flags", "key"}, {"segments", "match_type"}}, []string{"_flag_type", "_match_type"}, isFlipt},
}

// recognize returns a File for each format that a file has flags of. A broken flag file
// counts too: were it passed over, lint would approve of the manifest without it.
func recognize(name string, data []byte) (found []File) {
	if exdRoot(name) != "" && exdTable().Match(data) {
		return []File{{Path: name, Format: "exd"}}
	}
	text := bytes.ToLower(bytes.ReplaceAll(data, []byte{0}, nil)) // UTF-16 has a zero beside each letter
	has := func(word string) bool { return bytes.Contains(text, []byte(word)) }
	hasAll := func(words []string) bool {
		return !slices.ContainsFunc(words, func(word string) bool { return !has(word) })
	}
	syntax := cmp.Or(doc.SyntaxOf(name), doc.YAML)
	parse := sync.OnceValues(func() (*doc.Node, error) { return syntax.Parse(data) })
	var byName []File
	for _, s := range signatures {
		usual := s.system.IsFlagFile(path.Base(name))
		if !usual && !slices.ContainsFunc(s.words, hasAll) {
			continue
		}
		if has("kind") {
			if objects, err := kube.Parse(name, syntax, data); err == nil && objects.Objects && len(objects.Documents) > 0 {
				return wrapped(name, objects, data)
			}
		}
		file := File{Path: name, Format: s.format}
		documents, err := parse()
		broken := err != nil && (slices.ContainsFunc(s.proofs, has) || usual && (s.branded || has("flags:") && has("key:")))
		switch {
		case broken && template().Match(data):
			file.LeftOut = asTemplate
			found = append(found, file)
		case broken, some(documents, func(d *doc.Node) bool { return s.fits(d, usual) }):
			found = append(found, file)
		case usual && s.branded:
			byName = append(byName, file)
		case usual:
			file.LeftOut, file.Unserved, file.Foreign = "for having the name of a Flipt file but other content", true, true
			byName = append(byName, file)
		}
	}
	if found != nil {
		return found
	}
	// A template that loads its flags from elsewhere has none of a format's words.
	if byName == nil && has("{{") && flagObject().Match(text) && flagSource().Match(text) && template().Match(data) {
		if _, err := parse(); err != nil {
			return []File{{Path: name, Format: string(kube.Unknown), LeftOut: asTemplate}}
		}
	}
	return byName
}

const asTemplate = "as a template, which cannot be edited"

// wrapped is recognize for Kubernetes objects.
func wrapped(name string, objects *kube.File, data []byte) (found []File) {
	for _, d := range objects.Documents {
		file := File{Path: name, Format: string(d.Format)}
		if d.Format == kube.Unknown || d.Err != nil && template().Match(data) {
			file.LeftOut = asTemplate
		}
		if !slices.Contains(found, file) {
			found = append(found, file)
		}
	}
	return found
}

var (
	exdTable = sync.OnceValue(func() *regexp.Regexp {
		return regexp.MustCompile(`(?m)^\W*(\[\s*(flag|segment|namespace)\s*[.\]]|schema_version\s*=)`)
	})
	flagObject = sync.OnceValue(func() *regexp.Regexp {
		return regexp.MustCompile(`(?m)^kind:\W*(configmap|featureflag(configuration)?)\b`)
	})
	flagSource = sync.OnceValue(func() *regexp.Regexp {
		return regexp.MustCompile(`\b(flagd|goff|go-?feature-?flag|openfeature|flags[\w%./*-]*\.(json|ya?ml|toml))\b`)
	})
	template = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`\{\{-?\s*[.$a-z]|\{%`) })
)

// exdRoot returns the folder whose exd manifest would have a file at this path, or "".
func exdRoot(name string) string {
	switch dir := path.Dir(name); {
	case path.Ext(name) != ".toml":
		return ""
	case path.Base(dir) == "flags" && path.Base(name) != "namespace.toml", path.Base(dir) == "segments":
		return path.Dir(dir)
	case path.Base(name) == "namespace.toml":
		return dir
	}
	return ""
}

// field ignores letter case, as the systems' JSON decoders do.
func field(n *doc.Node, name string) *doc.Node {
	for key, value := range n.Fields {
		if strings.EqualFold(key, name) {
			return value
		}
	}
	return nil
}

func some(n *doc.Node, is func(*doc.Node) bool) bool {
	return n != nil && slices.ContainsFunc(n.Items, is)
}

func hasOnly(n *doc.Node, keys ...string) bool {
	return n.Is(doc.Map) && !slices.ContainsFunc(n.Keys, func(key string) bool { return !slices.Contains(keys, key) })
}

func isFlagd(document *doc.Node, _ bool) bool {
	return some(field(document, "flags"), func(flag *doc.Node) bool {
		return field(flag, "variants").Is(doc.Map) && field(flag, "state").Is(doc.String)
	})
}

func isGoff(document *doc.Node, _ bool) bool {
	return document.Is(doc.Map) && some(document, func(flag *doc.Node) bool {
		// The old format is no longer served, and it takes the lint to say so.
		old := field(flag, "true") != nil && field(flag, "false") != nil && field(flag, "default") != nil && field(flag, "percentage") != nil
		rule := field(flag, "defaultRule")
		schema := rule.Get("type") != nil || rule.Get("$ref") != nil
		return !schema && (old || field(flag, "variations").Is(doc.Map) && rule.Is(doc.Map))
	})
}

// Many a home-made file has a list of flags with keys, so a file needs Flipt's own words, or else its exact shape.
func isFlipt(document *doc.Node, usualName bool) bool {
	flags, exact := document.Get("flags"), hasOnly(document, "version", "namespace", "flags", "segments")
	switch {
	case some(flags, func(n *doc.Node) bool { return strings.HasSuffix(n.Get("type").Str(), "_FLAG_TYPE") }),
		some(document.Get("segments"), func(n *doc.Node) bool { return strings.HasSuffix(n.Get("match_type").Str(), "_MATCH_TYPE") }):
		// An answer of Flipt's API has these words too, and fields of its own.
		return exact || usualName
	case !flags.IsUnset() && !flags.Is(doc.List):
		return false
	case len(flags.List()) == 0:
		return exact && usualName && (document.Get("namespace") != nil || flags != nil || document.Get("segments") != nil)
	case usualName:
		return some(flags, func(n *doc.Node) bool { return n.Get("key") != nil })
	}
	return exact && some(flags, func(n *doc.Node) bool {
		return n.Get("key") != nil && n.Get("name") != nil && n.Get("type") == nil &&
			hasOnly(n, "key", "name", "description", "enabled", "metadata", "variants", "rules", "rollouts")
	})
}
