package main

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/gatekeeper/gatekeeper/actions"
	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/vocabulary"
	"github.com/gatekeeper/gatekeeper/policies"
	"github.com/gatekeeper/gatekeeper/policies/guardrail"
)

func (a *app) policyEvalCommand() *cobra.Command {
	var requestFile string
	cmd := &cobra.Command{Use: "eval FILE... --request FILE", Short: "Evaluate guardrails alone, and name the deciding rule", Args: cobra.MinimumNArgs(1)}
	cmd.Long = "Evaluate guardrail files against one request in JSON. The exit status is 1 unless every language allows it."
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		var files []guardrail.File
		for _, name := range args {
			data, err := a.readInput(name)
			if err != nil {
				return err
			}
			files = append(files, guardrail.File{Name: filepath.ToSlash(filepath.Clean(name)), Data: data})
		}
		rails, err := policies.ParseGuardrails(files)
		if err != nil {
			return usage(err)
		}
		data, err := a.readInput(requestFile)
		if err != nil {
			return err
		}
		request, err := parseRequest(data)
		if err != nil {
			return usagef("%s: %w", requestFile, err)
		}
		a.warn(oddities(request)...)
		return a.verdicts(rails.Evaluate(request))
	}
	cmd.Flags().StringVar(&requestFile, "request", "", "`file` with the request, or - for standard input")
	_ = cmd.MarkFlagRequired("request")
	return cmd
}

// parseRequest fills in what the gate would derive.
func parseRequest(data []byte) (r guardrail.Request, err error) {
	if _, err := doc.JSON.ParseOne(data); err != nil {
		return r, err
	}
	text, _ := doc.Text(data)
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&r); err != nil {
		return r, err
	}
	if r.Principal == "" || r.Action+r.ActionKey+r.Resource == "" {
		return r, fmt.Errorf("a request needs a principal, and an action or a resource")
	}
	if !strings.Contains(r.Principal, ":") {
		r.Principal = "bot://" + r.Principal
	}
	byAction, _ := vocabulary.Names(r.Action)
	byKey, _ := vocabulary.Names(r.ActionKey)
	if byAction != "" && byKey != "" && byAction != byKey {
		return r, fmt.Errorf("action %q and action_key %q are different actions; give one", r.Action, r.ActionKey)
	}
	if id, key := vocabulary.Names(cmp.Or(byAction, byKey)); id != "" {
		r.Action, r.ActionKey = id, key
	}
	param := func(name string) string { text, _ := r.Parameters[name].Text(); return text }
	if r.Resource == "" && r.ActionKey != "" {
		r.Resource = r.Action + "/" + param("namespace") + "/" + cmp.Or(param("segment"), param("flag"))
	}
	r.Action, r.Resource = cmp.Or(r.Action, r.Resource), cmp.Or(r.Resource, r.Action)
	if r.Agent.Scopes == nil {
		r.Agent.Scopes = []string{r.Action} // as if its policy allowed the action
	}
	if r.Time.IsZero() {
		r.Time = time.Now()
	}
	return r, nil
}

// oddities warns of a request that the gate would never send, since a denial
// that it slips past proves nothing. It may be meant for another system.
func oddities(r guardrail.Request) (lines []string) {
	if r.ActionKey == "" {
		return []string{fmt.Sprintf("gatekeeper: warning: %q is none of Gatekeeper's actions %v", r.Action, actions.Keys())}
	}
	if r.ExceptEnvironments != nil && !r.InUnnamed() {
		lines = append(lines, `gatekeeper: warning: except_environments counts only when the environment is "_"`)
	}
	for _, name := range slices.Sorted(maps.Keys(r.Parameters)) {
		if !slices.Contains(vocabulary.Parameters(), name) {
			lines = append(lines, fmt.Sprintf("gatekeeper: warning: the gate sends no parameter %q%s", name, doc.Suggest(name, vocabulary.Parameters()...)))
		}
	}
	return lines
}

func (a *app) verdicts(verdicts []guardrail.Verdict) error {
	result := struct {
		Decision guardrail.Decision  `json:"decision"`
		Verdicts []guardrail.Verdict `json:"verdicts"`
	}{guardrail.Allow, verdicts}
	var lines []string
	for _, v := range verdicts {
		if v.Decision != guardrail.Allow && result.Decision != guardrail.Deny {
			result.Decision = v.Decision
		}
		lines = append(lines, fmt.Sprintf("%s: %s: %s", v.Language, v.Decision, v.Reason))
		if v.Rule != "" || v.File != "" {
			lines = append(lines, strings.TrimSuffix(fmt.Sprintf("  rule: %s (%s)", v.Rule, v.Place), " ()"))
		}
		for _, w := range v.Warnings {
			lines = append(lines, "  warning: "+w)
		}
	}
	return unless(result.Decision == guardrail.Allow, report(a, result, lines...))
}
