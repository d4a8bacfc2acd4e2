package trailers

import (
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/safetext"
)

// A layout is a message as its author sees it, which may hold keys where git
// finds none. It only explains a refusal: nothing read here is ever accepted.
type layout struct {
	lines      []string
	keys       []string       // what each line seems to have as its key
	known      []string       // the citation's keys
	lineOf     map[string]int // the last line with each known key
	start, end int            // the last paragraph
}

func newLayout(message string, all []field) layout {
	l := layout{lines: slices.Collect(strings.Lines(strings.TrimPrefix(message, "\ufeff"))), lineOf: map[string]int{}}
	l.start, l.end = lastParagraph(l.lines)
	for _, f := range all {
		l.known = append(l.known, f.key)
	}
	for i, line := range l.lines {
		key, _, found := strings.Cut(withoutLookalikes(line), ":")
		if found {
			key = strings.ToLower(strings.Trim(key, gitSpace+"#>*-`\"\ufffd"))
		} else {
			key = ""
		}
		l.keys = append(l.keys, key)
		if l.isKnown(i) {
			l.lineOf[key] = i
		}
	}
	return l
}

func (l layout) isKnown(line int) bool { return slices.Contains(l.known, l.keys[line]) }

// explainMissing gives one problem for each cause that hides keys from git,
// and one for each key that is not there at all.
func explainMissing(message string, missing, all []field) []Problem {
	l := newLayout(message, all)
	var (
		causes   []cause
		hidden   = map[cause][]string{}
		absent   []Problem
		keys     []string
		misspelt = l.misspellings()
	)
	for _, f := range missing {
		keys = append(keys, f.key)
		if i, ok := l.lineOf[f.key]; ok {
			c := l.whyHidden(i)
			if hidden[c] == nil {
				causes = append(causes, c)
			}
			hidden[c] = append(hidden[c], f.key)
			continue
		}
		p := Problem{Key: f.key, Message: f.key + " is missing", Hint: f.hint()}
		if suggestion := doc.Suggest(f.key, f.key); misspelt[suggestion] != "" {
			p.Message += ", but there is " + safetext.Quote(misspelt[suggestion]) + suggestion
		}
		absent = append(absent, p)
	}
	if len(l.lineOf) == 0 && len(misspelt) == 0 {
		p := Problem{Message: "the commit message has no trailers that cite a finding; missing: " + strings.Join(keys, ", "),
			Hint: `end the message with a blank line and then one "key: value" line for each`}
		if strings.Contains(message, `\n`+keyTrigger+":") {
			p.Hint = `the message has \n as two characters; use real line breaks`
		}
		return []Problem{p}
	}
	var problems []Problem
	for _, c := range causes {
		p := Problem{Message: c.text + ", so git does not see " + strings.Join(hidden[c], ", "), Hint: c.hint}
		if len(hidden[c]) == 1 {
			p.Key = hidden[c][0]
		}
		problems = append(problems, p)
	}
	return append(problems, absent...)
}

// misspellings maps a suggestion to the unknown key that draws it.
func (l layout) misspellings() map[string]string {
	found := map[string]string{}
	for i, key := range l.keys {
		if key != "" && !l.isKnown(i) {
			if suggestion := doc.Suggest(key, l.known...); suggestion != "" {
				found[suggestion] = key
			}
		}
	}
	return found
}

type cause struct{ text, hint string }

// whyHidden says why the key on line i is no trailer to git.
func (l layout) whyHidden(i int) cause {
	line := l.lines[i]
	_, _, keyed := cutKey(line)
	key, _, _ := strings.Cut(line, ":")
	first := firstText(l.lines)
	switch odd := firstLookalike(key); {
	case !keyed && odd != "":
		return cause{"there is " + odd + " in or around a key", "retype the keys in plain characters"}
	case !utf8.ValidString(key):
		return cause{"a key has a byte that is not UTF-8, probably from Windows-1252 or Latin-1", "retype the keys in plain characters"}
	case isIndented(line):
		return cause{"trailer lines are indented", "start each key in the first column; an indented line continues the one above"}
	case isComment(line):
		return cause{`trailer lines start with "#", which makes them comments`, `remove the "#"`}
	case !keyed:
		return cause{"there are other characters around a key, such as a bullet or quotes", `write each line as "key: value" and nothing else`}
	case i >= l.end:
		return cause{"trailers are below the scissors line", `move them above the line with ">8"`}
	case !slices.ContainsFunc(l.lines[first:i], isBlank) && l.isKnown(first):
		return cause{"the message has no subject, and its first paragraph is never read as trailers", "put a subject line and a blank line above the trailers"}
	case i >= l.start:
		return l.whyNoBlock()
	}
	for j := l.start; j < l.end; j++ {
		if l.isKnown(j) {
			return cause{"the trailers are split by a blank line, and only the last paragraph counts",
				"keep the trailers together, with one blank line above them and none between"}
		}
	}
	return cause{fmt.Sprintf("the trailers are in an earlier paragraph, and only the last one counts (it starts at %s)", l.show(l.start)),
		"move the trailers to the end; lines such as Signed-off-by go in the same paragraph"}
}

// whyNoBlock says why git takes the last paragraph for prose.
func (l layout) whyNoBlock() cause {
	top := l.start
	for !l.isKnown(top) {
		top++
	}
	above := cause{"the trailers have no blank line above them", fmt.Sprintf("add an empty line before line %d", top+1)}
	if top > 0 && !isBlank(l.lines[top-1]) && isBlank(withoutLookalikes(l.lines[top-1])) {
		above.text += fmt.Sprintf(" (line %d looks blank but has %s)", top, firstLookalike(l.lines[top-1]))
	}
	if l.start == firstText(l.lines) {
		return above
	}
	for i := l.start; i < l.end; i++ {
		line := l.lines[i]
		_, _, keyed := cutKey(line)
		folded := isIndented(line) && i > l.start && !isComment(l.lines[i-1])
		if keyed || folded || isComment(line) {
			continue
		}
		if i < top && doc.Suggest(l.keys[i], l.known...) == "" {
			break
		}
		return cause{fmt.Sprintf("the last paragraph has a line that is not a trailer (%s)", l.show(i)),
			"correct or remove that line, or indent it if it continues the value above"}
	}
	return above
}

func (l layout) show(i int) string {
	return fmt.Sprintf("line %d, %s", i+1, safetext.Quote(strings.TrimRight(l.lines[i], "\r\n")))
}
