package decision

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/gatekeeper/gatekeeper/internal/safetext"
	"github.com/gatekeeper/gatekeeper/internal/verdict"
	"github.com/gatekeeper/gatekeeper/policies/guardrail"
)

// Lines explains a decision to the pusher, in the same words at every entry.
// No line has a control character in it.
func (d Decision) Lines() []string {
	lines := []string{"gatekeeper: " + d.Headline()}
	for i, r := range d.Reasons {
		lines = append(lines, "  "+r.Error())
		if last := i == len(d.Reasons)-1; r.Hint != "" && (last || d.Reasons[i+1].Hint != r.Hint) {
			lines = append(lines, "  hint: "+r.Hint)
		}
	}
	if d.Outcome == Held && d.Hold != nil && d.Hold.ID != "" {
		then := "and push the same change again by"
		if d.OwnFinding {
			then = "and the server lands it; that must be by"
		}
		lines = append(lines, fmt.Sprintf("  hint: have it approved with %s%s, %s %s",
			verdict.ApproveHint, d.Hold.ID, then, d.Hold.ExpiresAt.Format(time.RFC3339)))
	}
	for _, m := range d.Measurements {
		if m.Verdict == Breach {
			lines = append(lines, "  evidence: "+m.Words())
		}
	}
	if d.Serves != "" {
		label := map[Outcome]string{Held: "once it lands", Observed: "would serve"}[d.Outcome]
		lines = append(lines, "  "+cmp.Or(label, "serves")+": "+d.Serves)
	}
	if address := d.CommitLink(); address != "" {
		lines = append(lines, "  commit: "+address)
	}
	for _, way := range d.UndoWays() {
		lines = append(lines, "  undo: "+way)
	}
	for _, w := range d.Warnings {
		lines = append(lines, "  warning: "+w)
	}
	for i, line := range lines {
		lines[i] = safetext.Line(line)
	}
	return lines
}

// CommitLink returns CommitURL if it is a web address and the git host is known to have the commit, and otherwise "".
func (d Decision) CommitLink() string {
	isWeb := strings.HasPrefix(d.CommitURL, "https://") || strings.HasPrefix(d.CommitURL, "http://")
	if isWeb && (d.Outcome == Accepted || d.Code == CodeHostCommit) {
		return d.CommitURL
	}
	return ""
}

// UndoWays splits Undo, which has a line for each way.
func (d Decision) UndoWays() []string {
	return strings.FieldsFunc(d.Undo, func(r rune) bool { return r == '\n' })
}

// Headline says in one line what was decided.
func (d Decision) Headline() string {
	policy := ""
	if d.Policy != "" {
		policy = fmt.Sprintf(", policy %s@%d", d.Policy, d.PolicyVersion)
	}
	if d.Outcome == Refused {
		return fmt.Sprintf("error[%s] refused at %s%s", d.Code, d.Step.Title(), policy)
	}
	if d.Outcome == Held {
		return fmt.Sprintf("held for approval: %s%s", d.What(), policy)
	}
	if d.Outcome == Observed {
		// It reads as an error, so that no client takes the flag to be off.
		return fmt.Sprintf("error[%s] only observed, and nothing changed: would have %s %s%s", d.Code, d.WouldBe, d.What(), policy)
	}
	if d.Code == CodeNoHost {
		return fmt.Sprintf("fault[%s] the git host cannot be used: %s%s", d.Code, d.What(), policy)
	}
	if d.Code == CodeHostCommit {
		return fmt.Sprintf("fault[%s] a commit on the git host needs a person", d.Code)
	}
	if d.Outcome == Fault {
		return fmt.Sprintf("fault at %s%s", d.Step.Title(), policy)
	}
	return fmt.Sprintf("%s %s%s", d.Outcome, d.What(), policy)
}

// What names the change, as in "disable_flag checkout-redesign in checkout (production)".
func (d Decision) What() string {
	key := d.Key
	if len(d.Targets) > 0 && d.Targets[0].Flag == key {
		key = d.Targets[0].Name(d.Namespace)
	}
	what := strings.TrimSpace(string(d.Action) + " " + key)
	if what == "" {
		what = cmp.Or(map[string]string{"alert": "delivery of alerts", "action": "request", "mcp": "request", "import": "upstream change"}[d.Entry], "push")
	}
	if flags := d.distinct(func(t Target) string { return t.Name(d.Namespace) }); d.Key == "" && flags != "" {
		what += " of " + flags
	}
	if where := d.AllNamespaces(); len(where) > 0 {
		what += " in " + firstFew(where)
	}
	if environments := d.distinct(func(t Target) string { return t.Environment }); environments != "" && environments != OtherEnvironments {
		what += " (" + environments + ")"
	}
	return what
}

// Decisive returns the measurement that a reason cites, or else the first. It is nil if there is none.
func (d Decision) Decisive() *Measurement {
	if len(d.Measurements) == 0 {
		return nil
	}
	return &d.Measurements[max(0, slices.IndexFunc(d.Measurements, func(m Measurement) bool {
		return d.Outcome == Fault && m.Verdict == Unavailable ||
			slices.ContainsFunc(d.Reasons, func(r Reason) bool { return strings.Contains(r.Message, m.Words()) })
	}))]
}

// Why says in one line what stopped a push, or else what it rests on. The gate's measurement goes before an agent's claim.
func (d Decision) Why() (why string) {
	switch m := d.Decisive(); {
	case len(d.Reasons) > 0 && d.Outcome != Observed:
		why = d.Reasons[0].Error()
	case m != nil:
		why = m.Trigger + " " + m.Words()
	case d.Alert != nil:
		why = fmt.Sprintf("alert %q is firing", d.Alert.Name)
	case d.Finding != nil:
		why = d.Finding.Trigger + " " + d.Finding.KeyResult
	}
	if d.Outcome == Observed {
		why = fmt.Sprintf("would have been %s: %s", d.WouldBe, why)
	}
	if d.Cancels != "" {
		why = "cancelled after approval: " + why
	}
	return why
}

// distinct lists one field of the targets, cut short.
func (d Decision) distinct(field func(Target) string) string {
	var values []string
	for _, t := range d.Targets {
		values = append(values, field(t))
	}
	slices.Sort(values)
	return firstFew(slices.Compact(values))
}

func firstFew(names []string) string {
	const shown = 6
	if len(names) > shown {
		return fmt.Sprintf("%s and %d more", firstFew(names[:shown]), len(names)-shown)
	}
	return safetext.Cut(strings.Join(names, ", "), 200)
}

// AllNamespaces lists the namespaces that the decision concerns.
func (d Decision) AllNamespaces() []string {
	if d.Namespace == "" {
		return d.Namespaces
	}
	return []string{d.Namespace}
}

// Title gives the step its number in the specification, as in "step 5 (trigger)".
func (s Step) Title() string {
	numbered := []Step{StepPolicy, StepNamespace, StepAction, StepTrailers, StepTrigger, StepLint}
	if i := slices.Index(numbered, s); i >= 0 {
		return fmt.Sprintf("step %d (%s)", i+1, s)
	}
	return fmt.Sprintf("the %s step", s)
}

// String gives the place first, as a compiler does.
func (r Reason) String() string { return Place(r.File, r.Line) + ": " + r.Message }

// Error gives the message first, as a refusal does.
func (r *Reason) Error() string {
	s := r.Message
	if r.Code != "" {
		s = r.Code + ": " + s
	}
	if r.File != "" {
		s += " (" + Place(r.File, r.Line) + ")"
	}
	return s
}

// Place writes file:line, or the file alone for line 0.
func Place(file string, line int) string { return guardrail.Place{File: file, Line: line}.String() }
