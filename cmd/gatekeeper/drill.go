package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/hooks"
	"github.com/gatekeeper/gatekeeper/internal/disk"
	"github.com/gatekeeper/gatekeeper/internal/drill"
	"github.com/gatekeeper/gatekeeper/internal/home"
	"github.com/gatekeeper/gatekeeper/internal/measure"
)

func (a *app) drillCommand() *cobra.Command {
	var s hooks.Settings
	var failOnUnready bool
	cmd := &cobra.Command{
		Use:   "drill [DIR] --namespace NAME",
		Short: "Rehearse every rollback that the policies allow, and change nothing",
		Long: "For each policy, flag and allowed action, make the edit and put it through the gate with a finding that would pass.\n" +
			"DIR is a checkout as it is on disk. Nothing is written, and no home is needed.\n" +
			"A measure is taken to be breached. If the home has its source, its queries are tried on some of the flags.",
		Example: "  gatekeeper drill --namespace checkout --manifest-format auto --fail-on-unready",
		Args:    cobra.MaximumNArgs(1),
	}
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		files, err := folder(args)
		if err != nil {
			return err
		}
		o := drill.Options{Time: time.Now(), Progress: a.progress()}
		if o.Layout, err = a.resolveLayout(&s, files); err != nil {
			return err
		}
		if err := a.readHome(cmd.Context(), &o); err != nil {
			return err
		}
		results, err := drill.Run(files, o)
		if err != nil {
			return err
		}
		return unless(!failOnUnready || drill.Passed(results), a.drillReport(results))
	}
	layoutFlags(cmd, &s)
	cmd.MarkFlagsOneRequired("namespace", "namespaces-dir")
	cmd.Flags().BoolVar(&failOnUnready, "fail-on-unready", false, "exit 1 if a rollback would be refused, a policy is broken, or nothing could land")
	return cmd
}

// readHome takes the tokens, the sources and the built-in thresholds from a home that is there, and makes none.
func (a *app) readHome(ctx context.Context, o *drill.Options) error {
	h, err := home.Find(a.homeFlag)
	if err != nil {
		return nil //nolint:nilerr // an account with no folder of its own has no home
	}
	config, err := h.ReadConfig()
	if o.BuiltIn = config.Thresholds; err != nil {
		return err
	}
	if config.Sources != nil || disk.Exists(h.Path(home.DatabaseFile)) {
		o.Meter = new(measure.Sheet).Live(ctx, config.Sources, true)
	}
	state, err := h.Open(ctx)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	defer state.Close()
	o.Tokens, err = state.Store.Tokens(ctx)
	return err
}

// progress moves one line on a terminal. Elsewhere it writes a line for each quarter of a long run.
func (a *app) progress() func(done, total int) {
	terminal := false
	if file, ok := a.stderr.(*os.File); ok {
		info, err := file.Stat()
		terminal = err == nil && info.Mode()&os.ModeCharDevice != 0
	}
	var shown time.Time
	return func(done, total int) {
		switch {
		case terminal && done == total:
			fmt.Fprint(a.stderr, "\r\x1b[K")
		case terminal && time.Since(shown) > 100*time.Millisecond:
			shown = time.Now()
			fmt.Fprintf(a.stderr, "\rgatekeeper: rehearsed %d of %d flags", done, total)
		case !terminal && total >= 100 && 4*done/total > 4*(done-1)/total:
			a.warn(fmt.Sprintf("gatekeeper: rehearsed %d of %d flags", done, total))
		}
	}
}

func (a *app) drillReport(results []drill.Result) error {
	if a.json() {
		return table(a, results, "", nil)
	}
	var lines, notes []string
	counts, heading := map[decision.Outcome]int{}, ""
	for _, r := range results {
		counts[r.Outcome]++
		now := fmt.Sprintf("Policy %s, namespace %s", r.Policy, r.Namespace)
		if r.Action == "" {
			now = "Overall"
		}
		if now != heading {
			lines, heading = append(lines, "", now+":"), now
		}
		lines = append(lines, drillLines(r)...)
		for _, assumed := range r.Assumes {
			if note := fmt.Sprintf("note: %s: %s", r.Policy, assumed); !slices.Contains(notes, note) {
				notes = append(notes, note)
			}
		}
	}
	summary := fmt.Sprintf("%d would land, %d would be held for approval, %d not ready, %d not applicable.",
		counts[decision.Accepted], counts[decision.Held], counts[decision.Refused], counts[drill.NotApplicable])
	if n := counts[decision.Observed]; n > 0 {
		summary = fmt.Sprintf("%d would only be observed, %s", n, summary)
	}
	return a.say(slices.Concat(lines[1:], []string{""}, notes, []string{summary})...)
}

func drillLines(r drill.Result) []string {
	word := map[decision.Outcome]string{
		decision.Accepted: "lands", decision.Held: "held", decision.Observed: "observed", decision.Refused: "NOT READY",
		drill.NotApplicable: "n/a", drill.Measured: "measured", drill.NotTried: "not tried",
	}[r.Outcome]
	what := strings.TrimSpace(fmt.Sprintf("%s %s", r.Action, r.Flag))
	var details []string
	for _, d := range [][2]string{{"key", r.Key}, {"environment", r.Environment}, {"variant", r.Variant}, {"file", r.File}} {
		if d[1] != "" && d[1] != r.Flag && r.Action != "" {
			details = append(details, d[0]+" "+d[1])
		}
	}
	if r.Action == "" {
		what = strings.TrimPrefix(r.Policy+": "+r.Reason, ": ")
	} else {
		what += " (" + strings.Join(details, ", ") + ")"
	}
	lines := []string{fmt.Sprintf("  %-9s  %s", word, what)}
	add := func(label, text string) {
		if text != "" {
			lines = append(lines, strings.Repeat(" ", 13)+label+text)
		}
	}
	if r.WouldBe != "" {
		add("would be "+string(r.WouldBe)+": ", r.Reason)
	} else if r.Action != "" && r.Outcome != decision.Accepted {
		add("", r.Reason)
	}
	add("serves: ", r.Serves)
	for _, w := range r.Warnings {
		add("warning: ", w)
	}
	if r.Outcome == decision.Refused {
		add("hint: ", r.Hint)
	}
	return lines
}
