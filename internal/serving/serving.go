// Package serving puts into words what the callers of some flags are served.
package serving

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/safetext"
)

const (
	ownCode = "the default in their own code"
	// mostGroups keeps a large revert to a few sentences.
	mostGroups = 3
)

// Words names what some callers get, as in `"on" or the default in their own code`.
func Words(s decision.Served) string {
	const shown = 5
	var names []string
	for _, name := range s.Variants[:min(len(s.Variants), shown)] {
		names = append(names, strconv.Quote(safetext.Cut(name, 60)))
	}
	if more := len(s.Variants) - shown; more > 0 {
		names = append(names, fmt.Sprintf("%d more", more))
	}
	if s.CodeDefault {
		names = append(names, ownCode)
	}
	if last := len(names) - 1; last > 0 {
		return strings.Join(names[:last], ", ") + " or " + names[last]
	}
	return strings.Join(names, "")
}

func count(s decision.Served) int {
	if s.CodeDefault {
		return len(s.Variants) + 1
	}
	return len(s.Variants)
}

// Sentences says what the targets' callers get.
func Sentences(action decision.Action, targets []decision.Target) string {
	lines := grouped(targets, func(t decision.Target) string {
		if count(t.Callers) == 1 {
			return "All callers of \x00 get " + Words(t.Callers) + "."
		}
		text := "Callers of \x00 get " + Words(t.Callers)
		switch {
		case action == decision.DisableFlag || count(t.Moved) == 0:
		case action == decision.SetRolloutToZero:
			text += "; those of the zeroed share get " + Words(t.Moved)
		default:
			text += "; those whose answer changes get " + Words(t.Moved)
		}
		return text + "."
	}, "%d more flags or environments are affected.")
	if lines == nil {
		return "No flag is served differently."
	}
	return strings.Join(lines, " ")
}

// Warnings says where callers may not be off, although the action suggests so.
func Warnings(action decision.Action, targets []decision.Target) []string {
	const rest = "the same holds for %d more flags or environments"
	doubts := grouped(targets, func(t decision.Target) string {
		if t.Doubts == nil {
			return ""
		}
		return "the cluster may not serve \x00 as it is written: " + strings.Join(t.Doubts, "; ")
	}, rest)
	return append(doubts, grouped(targets, func(t decision.Target) string {
		var text string
		switch s := t.Aim(action); {
		case s.CodeDefault && count(t.Callers) == 1:
			text = "callers of \x00 get " + ownCode + ", which may be on"
		case s.CodeDefault:
			text = "some callers of \x00 may get " + ownCode + ", which may be on"
		case action != decision.DisableFlag || s.IsOff():
			return ""
		case count(t.Moved) == 0:
			text = "no caller of \x00 is served differently: they all keep " + Words(s) + ", which is not known to be off"
		default:
			text = "callers of \x00 get " + Words(s) + ", which is not known to be off"
		}
		if t.NoOffVariant {
			text += "; the flag has no off variant to serve, so name one under [off_variants] in the policy"
		}
		return text
	}, rest)...)
}

// Standing is [Sentences] and [Warnings] for an action that holds already. Nobody moves, so both are about every caller.
func Standing(action decision.Action, targets []decision.Target) (serves string, warnings []string) {
	if targets == nil {
		return "", nil
	}
	all := slices.Clone(targets)
	for i, t := range all {
		all[i].Moved = t.Callers
	}
	return Sentences(decision.DisableFlag, all), Warnings(action, all)
}

// grouped joins the targets of which the same is said. A zero byte in the text stands for their names.
func grouped(targets []decision.Target, say func(decision.Target) string, rest string) (lines []string) {
	groups := map[string][]decision.Target{}
	var order []string
	for _, t := range targets {
		if text := say(t); t.Flag != "" && text != "" {
			text = strings.Replace(text, "\x00", "\x00"+place(t), 1)
			if groups[text] == nil {
				order = append(order, text)
			}
			groups[text] = append(groups[text], t)
		}
	}
	more := 0
	for i, text := range order {
		if i < mostGroups {
			lines = append(lines, strings.Replace(text, "\x00", names(groups[text]), 1))
		} else {
			more += len(groups[text])
		}
	}
	if more > 0 {
		lines = append(lines, fmt.Sprintf(rest, more))
	}
	return lines
}

// place says which definition of a flag is meant, since one in another file or object may still be on.
func place(t decision.Target) string {
	switch {
	case t.Object != "":
		return " in " + safetext.Cut(t.Object, 100) + " of " + safetext.Cut(t.File, 100)
	case t.File != "":
		return " in " + safetext.Cut(t.File, 100)
	}
	return ""
}

// names lists flags with their environments, as in "pay (production, staging)".
func names(targets []decision.Target) string {
	environments, partial := map[string][]string{}, map[string]bool{}
	var flags []string
	for _, t := range targets {
		name := t.Name("")
		known := environments[name]
		if known == nil {
			flags = append(flags, name)
		}
		environments[name], partial[name] = append(known, t.Environment), partial[name] || t.Except != nil
	}
	return few(flags, func(flag string) string {
		list := slices.Compact(slices.Sorted(slices.Values(environments[flag])))
		if i := slices.Index(list, decision.OtherEnvironments); i >= 0 {
			if list = slices.Delete(list, i, i+1); len(list) == 0 && !partial[flag] {
				return safetext.Cut(flag, 60)
			}
			list = append(list, "other environments")
		}
		return safetext.Cut(flag, 60) + " (" + few(list, func(name string) string { return safetext.Cut(name, 40) }) + ")"
	})
}

func few(items []string, word func(string) string) string {
	const shown = 4
	words := slices.Clone(items)
	for i, item := range items[:min(len(items), shown)] {
		words[i] = word(item)
	}
	return safetext.List(words, shown)
}
