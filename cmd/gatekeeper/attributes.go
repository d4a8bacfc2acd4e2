package main

import (
	"context"
	"errors"
	"os"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/finding"
	"github.com/gatekeeper/gatekeeper/internal/home"
	"github.com/gatekeeper/gatekeeper/internal/store"
	"github.com/gatekeeper/gatekeeper/internal/vocabulary"
)

// attributeFlags are the changes that the flags ask for. An empty value clears.
type attributeFlags []func(*store.Token)

func (changes attributeFlags) apply(t *store.Token) {
	for _, change := range changes {
		change(t)
	}
}

func (changes *attributeFlags) add(cmd *cobra.Command) {
	flag := func(name, help string, parse func(string) (func(*store.Token), error)) {
		cmd.Flags().Func(name, help, func(text string) error {
			change, err := parse(text)
			*changes = append(*changes, change)
			return err
		})
	}
	list := func(name, help string, check func(string) error, field func(*store.Token) *[]string) {
		var values []string
		flag(name, help+" (repeatable; replaces the list)", func(text string) (func(*store.Token), error) {
			for value := range strings.FieldsFuncSeq(text, func(r rune) bool { return r == ',' }) {
				value = strings.TrimSpace(value)
				if err := check(value); err != nil {
					return nil, err
				}
				values = append(values, value)
			}
			return func(t *store.Token) { *field(t) = values }, nil
		})
	}
	label := func(text string) error { return checkLabel("it", text) }
	list("role", "`role`, for approvals and guardrails", label, func(t *store.Token) *[]string { return &t.Attributes.Roles })
	list("group", "`group` or team", label, func(t *store.Token) *[]string { return &t.Attributes.Groups })
	list("scope", "MAIP `scope`: an action, or !action to deny it", checkScope, func(t *store.Token) *[]string { return &t.Attributes.Scopes })
	flag("type", "the agent's `type`, such as llm or worker", func(text string) (func(*store.Token), error) {
		return func(t *store.Token) { t.Attributes.Type = text }, nil
	})
	flag("trust-score", "the agent's trust `score`, from 0 to 1", func(text string) (func(*store.Token), error) {
		score, err := optional(text, "from 0 to 1", func(s string) (float64, bool) {
			f, err := strconv.ParseFloat(s, 64)
			return f, err == nil && f >= 0 && f <= 1
		})
		return func(t *store.Token) { t.Attributes.TrustScore = score }, err
	})
	flag("delegation-depth", "the agent's `depth` in a chain of delegation, from 0", func(text string) (func(*store.Token), error) {
		depth, err := optional(text, "a whole number from 0 up", func(s string) (int64, bool) {
			n, err := strconv.ParseInt(s, 10, 64)
			return n, err == nil && n >= 0
		})
		return func(t *store.Token) { t.Attributes.DelegationDepth = depth }, err
	})
	flag("signing-key", "public SSH `key`, or its file: findings that it signs get this token's roles", func(text string) (_ func(*store.Token), err error) {
		if data, err := os.ReadFile(text); err == nil {
			text = string(data)
		}
		if text != "" {
			text, err = finding.PublicKey(text)
		}
		return func(t *store.Token) { t.SigningKey = text }, err
	})
}

func optional[T any](text, want string, parse func(string) (T, bool)) (*T, error) {
	value, ok := parse(text)
	switch {
	case text == "":
		return nil, nil
	case !ok:
		return nil, errors.New("it must be " + want)
	}
	return &value, nil
}

// checkScope rejects a misspelt scope, since after a ! it would deny nothing.
func checkScope(scope string) error {
	name := strings.TrimPrefix(scope, "!")
	if id, _ := vocabulary.Names(name); id != "" {
		return nil
	}
	return errors.New("it must be an action's key or id, such as flag:disable" + doc.Suggest(name, vocabulary.Actions()...))
}

func (a *app) tokenSetCommand() *cobra.Command {
	var changes attributeFlags
	cmd := &cobra.Command{Use: "set ID", Short: "Change a token's roles and attributes; an empty value clears one", Args: cobra.ExactArgs(1)}
	cmd.RunE = a.withState(func(ctx context.Context, s *home.State, args []string) error {
		if changes == nil {
			return usagef("name something to change; see gatekeeper token set --help")
		}
		return a.tokenChanged(ctx, s, args[0], "Changed "+args[0]+".", s.Store.UpdateToken(ctx, args[0], changes.apply))
	})
	changes.add(cmd)
	return cmd
}
