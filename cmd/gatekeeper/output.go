package main

import (
	"encoding/json"
	"fmt"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/safetext"
)

// moreFormats is the annotation by which a command adds to human and json.
const moreFormats = "formats"

func (a *app) checkFormat(cmd *cobra.Command) error {
	return oneOf("--format", a.format, strings.Fields("human json "+cmd.Annotations[moreFormats])...)
}

func (a *app) json() bool { return a.format == "json" }

// report prints a value as one line of JSON, or else the lines for people.
func report[T any](a *app, value T, lines ...string) error {
	if a.json() {
		return json.NewEncoder(safetext.JSONWriter{To: a.stdout}).Encode(value)
	}
	return a.say(lines...)
}

func (a *app) say(lines ...string) error {
	for _, line := range lines {
		if _, err := fmt.Fprintln(a.stdout, safetext.Line(line)); err != nil {
			return err
		}
	}
	return nil
}

// table prints one line of JSON for each row, or else columns under a
// header of words.
func table[T any](a *app, rows []T, header string, cells func(T) []string) error {
	if a.json() {
		for _, row := range rows {
			if err := report(a, row); err != nil {
				return err
			}
		}
		return nil
	}
	w := tabwriter.NewWriter(a.stdout, 0, 0, 2, ' ', 0)
	if header != "" {
		fmt.Fprintln(w, strings.ReplaceAll(header, " ", "\t"))
	}
	for _, row := range rows {
		texts := cells(row)
		for i, text := range texts {
			if texts[i] = safetext.Line(text); text == "" {
				texts[i] = "-"
			}
		}
		fmt.Fprintln(w, strings.Join(texts, "\t"))
	}
	if header != "" && len(rows) == 0 && a.opened != "" {
		defer a.warn("gatekeeper: nothing to list; " + a.whichHome())
	}
	return w.Flush()
}

func stamp(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.UTC().Format(time.RFC3339)
}

// verdict prints a decision, and fails unless it accepts.
func (a *app) verdict(d decision.Decision) error {
	return unless(d.Outcome == decision.Accepted, report(a, d, d.Lines()...))
}

// unless turns a clean report of a bad result into exit status 1.
func unless(passed bool, err error) error {
	if err == nil && !passed {
		return errRefused
	}
	return err
}

func plural(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	if stem, ok := strings.CutSuffix(noun, "y"); ok {
		noun = stem + "ie"
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
