package main

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/home"
	"github.com/gatekeeper/gatekeeper/internal/names"
	"github.com/gatekeeper/gatekeeper/internal/safetext"
	"github.com/gatekeeper/gatekeeper/internal/store"
)

func (a *app) tokenCommand() *cobra.Command {
	return group("token", "Manage the tokens that agents and people push with",
		a.tokenCreateCommand(), a.tokenRotateCommand(), a.tokenSetCommand(),
		&cobra.Command{
			Use: "suspend ID", Short: "Stop a token at once, until it is resumed", Args: cobra.ExactArgs(1),
			RunE: a.stopping(func(ctx context.Context, s *home.State, args []string) error {
				return a.tokenChanged(ctx, s, args[0], args[0]+" is suspended.", s.Store.Suspend(ctx, args[0], true))
			}),
		},
		&cobra.Command{
			Use: "resume ID", Short: "Let a suspended token work again", Args: cobra.ExactArgs(1),
			RunE: a.withState(func(ctx context.Context, s *home.State, args []string) error {
				return a.tokenChanged(ctx, s, args[0], args[0]+" works again.", s.Store.Suspend(ctx, args[0], false))
			}),
		},
		&cobra.Command{Use: "list", Short: "List tokens", Args: cobra.NoArgs, RunE: a.stopping(a.tokenList)},
		&cobra.Command{
			Use: "revoke ID", Short: "End a token for good", Args: cobra.ExactArgs(1),
			RunE: a.stopping(func(ctx context.Context, s *home.State, args []string) error {
				return a.tokenChanged(ctx, s, args[0], "Revoked "+args[0]+".", s.Store.RevokeToken(ctx, args[0]))
			}),
		},
		&cobra.Command{
			Use: "bind ID ACCOUNT", Short: "Make a git host's account push as a token", Args: cobra.ExactArgs(2),
			RunE: a.withState(func(ctx context.Context, s *home.State, args []string) error {
				if err := checkLabel("the account", args[1]); err != nil {
					return err
				}
				return a.tokenChanged(ctx, s, args[0], args[1]+" now pushes as "+args[0]+".", s.Store.Bind(ctx, args[1], args[0]))
			}),
		},
		&cobra.Command{
			Use: "unbind ACCOUNT", Short: "Remove an account's binding", Args: cobra.ExactArgs(1),
			RunE: a.withState(func(ctx context.Context, s *home.State, args []string) error {
				t, err := s.Store.TokenByAccount(ctx, args[0])
				if err != nil {
					return err
				}
				return a.tokenChanged(ctx, s, t.ID,
					args[0]+" is unbound. Where unbound accounts are people, it now pushes as one.", s.Store.Unbind(ctx, args[0]))
			}),
		},
	)
}

// stopping is withState for the commands that find and stop a token, which work through most faults in the config.
func (a *app) stopping(run stateFunc) runFunc {
	return a.withHome(home.Home.OpenToStop, func(ctx context.Context, s *home.State, args []string) error {
		a.warnOfConfig(s)
		return run(ctx, s, args)
	})
}

func checkKind(kind decision.Kind) error {
	return oneOf("kind", kind, decision.Kinds()...)
}

func checkLabel(what, text string) error {
	if strings.TrimSpace(text) == "" || len(text) > 200 || safetext.Line(text) != text {
		return usagef("%s must be one line of at most 200 bytes, not %q", what, text)
	}
	return nil
}

func checkExpiry(t time.Time) error {
	if !t.IsZero() && t.Before(time.Now().Add(-time.Second)) {
		return usagef("--expires %s is in the past", stamp(t))
	}
	return nil
}

func (a *app) tokenCreateCommand() *cobra.Command {
	var t store.Token
	var attributes attributeFlags
	cmd := &cobra.Command{Use: "create --kind KIND --name NAME", Short: "Create a token, and show its secret once", Args: cobra.NoArgs}
	cmd.RunE = a.withState(func(ctx context.Context, s *home.State, _ []string) error {
		faults := []error{checkKind(t.Kind), checkLabel("--name", t.Name), checkExpiry(t.ExpiresAt)}
		for _, pattern := range t.Namespaces {
			faults = append(faults, usage(names.CheckNamespacePattern(pattern)))
		}
		for _, account := range t.Accounts {
			faults = append(faults, checkLabel("--account", account))
		}
		if err := cmp.Or(faults...); err != nil {
			return err
		}
		attributes.apply(&t)
		secret, err := s.Store.CreateToken(ctx, &t)
		if err != nil {
			return err
		}
		return a.showSecret(s.Home, t, secret)
	})
	f := cmd.Flags()
	f.StringVar((*string)(&t.Kind), "kind", "", "`kind` of token: agent, write, read or admin")
	f.StringVar(&t.Name, "name", "", "`name` for the audit trail")
	f.StringArrayVar(&t.Namespaces, "namespace", nil, "`glob` of the namespaces it is valid for (repeatable; default all)")
	f.StringArrayVar(&t.Accounts, "account", nil, "git host `account` that pushes as it (repeatable)")
	f.Var(moment{&t.ExpiresAt, 1}, "expires", "when it ends, as 90d or a time (default never)")
	attributes.add(cmd)
	_ = cmd.MarkFlagRequired("kind")
	_ = cmd.MarkFlagRequired("name")
	return cmd
}

func (a *app) tokenRotateCommand() *cobra.Command {
	var expires time.Time
	cmd := &cobra.Command{Use: "rotate ID", Short: "Replace a token's secret; its id, and so its policy, stay", Args: cobra.ExactArgs(1)}
	cmd.RunE = a.withState(func(ctx context.Context, s *home.State, args []string) error {
		if err := checkExpiry(expires); err != nil {
			return err
		}
		secret, err := s.Store.RotateToken(ctx, args[0], expires)
		if err != nil {
			return err
		}
		t, err := s.Store.Token(ctx, args[0])
		if err != nil {
			return err
		}
		return a.showSecret(s.Home, t, secret)
	})
	cmd.Flags().Var(moment{&expires, 1}, "expires", "a new end, as 90d or a time (default unchanged)")
	return cmd
}

type shownToken struct {
	store.Token
	Status string `json:"status"`
	Secret string `json:"secret,omitempty"`
}

func show(t store.Token) shownToken { return shownToken{Token: t, Status: t.Status(time.Now())} }

func (a *app) showSecret(h home.Home, t store.Token, secret string) error {
	shown := show(t)
	shown.Secret = secret
	return report(a, shown, "id:     "+t.ID, "secret: "+secret, "home:   "+string(h), "The secret is not stored, and cannot be shown again.")
}

// tokenChanged reports a change to a token, unless it ended in err.
func (a *app) tokenChanged(ctx context.Context, s *home.State, id, message string, err error) error {
	if errors.Is(err, store.ErrNotFound) && !strings.HasPrefix(id, "tok_") {
		return usagef("%v\n  hint: a token's id starts with tok_, and gatekeeper token list shows it beside the token's name", err)
	} else if err != nil {
		return err
	}
	tokens, err := s.Store.Tokens(ctx)
	if err != nil {
		return err
	}
	return report(a, show(tokens[slices.IndexFunc(tokens, func(t store.Token) bool { return t.ID == id })]), message)
}

func (a *app) tokenList(ctx context.Context, s *home.State, _ []string) error {
	tokens, err := s.Store.Tokens(ctx)
	if err != nil {
		return err
	}
	var rows []shownToken
	for _, t := range tokens {
		rows = append(rows, show(t))
	}
	return table(a, rows, "ID KIND NAME STATUS NAMESPACES ACCOUNTS ROLES EXPIRES", func(t shownToken) []string {
		return []string{
			t.ID, string(t.Kind), t.Name, t.Status, cmp.Or(strings.Join(t.Namespaces, " "), "all"),
			strings.Join(t.Accounts, " "), strings.Join(t.Attributes.Roles, " "), stamp(t.ExpiresAt),
		}
	})
}
