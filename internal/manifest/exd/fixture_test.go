package exd

import (
	"errors"
	"maps"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/gatekeeper/gatekeeper/decision"
)

const (
	flagF    = "flags/f.toml"
	segmentS = "segments/s.toml"
	flagHead = "schema_version = '0.1'\n[flag]\ntype = 'string'\nvariants = { off = '', control = 'c', a = 'a', b = 'b' }\n"
	declared = "[namespace.environments]\nprod = {}\nstage = {}\n"
)

const (
	percent10 = "[segment]\nbucket = { entity_id_attribute = 'id', percentage = 10 }\n"
	percent0  = "[segment]\nbucket = { entity_id_attribute = 'id', percentage = 0 }\n"
	range10   = "[segment]\nbucket = { entity_id_attribute = 'id', start = 0, end = 999 }\n"
	nobody    = `{ attribute = "id", op = "is_set" }, { attribute = "id", op = "is_not_set" }`
	inEU      = "{ attribute = 'eu', op = 'is_set' }"
)

type tree map[string]string

func (t tree) fs() fstest.MapFS {
	ns := fstest.MapFS{}
	for path, text := range t {
		ns[path] = &fstest.MapFile{Data: []byte(text)}
	}
	return ns
}

func (t tree) with(path, text string) tree {
	next := tree{}
	maps.Copy(next, t)
	next[path] = text
	return next
}

// flagText expands "_: a | prod: off beta>a testing". A word is the variant, a
// rule (segment>variant, or !segment>variant for not), or a key. The block
// "flag" is [flag].
func flagText(short string) string {
	head, body := flagHead, ""
	for block := range strings.SplitSeq(short, "|") {
		env, words, _ := strings.Cut(strings.TrimSpace(block), ":")
		var keys, rules string
		for _, word := range strings.Fields(words) {
			segment, variant, isRule := strings.Cut(word, ">")
			condition := "segment = '" + segment + "'"
			if name, not := strings.CutPrefix(segment, "!"); not {
				condition = "predicate.not.segment = '" + name + "'"
			}
			switch {
			case isRule:
				rules += "[[flag.environments." + env + ".rules]]\n" + condition + "\nvariant = '" + variant + "'\n"
			case word == "testing":
				keys += "testing = true\n"
			case word == "disabled":
				keys += "enabled = false\n"
			case strings.Contains(word, "="):
				keys += word + "\n"
			default:
				keys += "variant = '" + word + "'\n"
			}
		}
		if env == "flag" {
			head += keys
		} else {
			body += "[flag.environments." + env + "]\n" + keys + rules
		}
	}
	return head + body
}

func pairs(targets []decision.Target) string {
	var list []string
	for _, t := range targets {
		list = append(list, t.Flag+"/"+t.Environment)
	}
	return strings.Join(list, " ")
}

// checkReason requires a refusal that has want in its message or its hint.
func checkReason(t *testing.T, err error, want string) {
	t.Helper()
	m, ok := errors.AsType[*decision.Reason](err)
	if !ok || m.Hint == "" || !strings.Contains(m.Message+"\n"+m.Hint, want) {
		t.Errorf("got %#v, want a reason with %q", err, want)
	}
}
