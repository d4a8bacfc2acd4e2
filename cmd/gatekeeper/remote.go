package main

import (
	"cmp"
	"errors"
	"net/http"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/api"
	"github.com/gatekeeper/gatekeeper/internal/remote"
	"github.com/gatekeeper/gatekeeper/internal/secret"
)

// An endpoint is what a client command knows of a server. There is no flag for the
// secret itself, because arguments are visible to other users.
type endpoint struct{ url, namespace, tokenFile string }

func (s *endpoint) flags(cmd *cobra.Command) {
	cmd.Flags().StringVar(&s.url, "url", "", "`address` of the namespace, or of the server with --namespace (default $GATEKEEPER_URL)")
	cmd.Flags().StringVar(&s.namespace, "namespace", "", "`TENANT/NAME`, if the address does not have it")
	cmd.Flags().StringVar(&s.tokenFile, "token-file", "", "`file` with the token's secret (default $GATEKEEPER_TOKEN)")
}

func (s *endpoint) address() string { return cmp.Or(s.url, os.Getenv("GATEKEEPER_URL")) }

func (s *endpoint) token() (string, error) {
	token, err := secret.Read("token", os.Getenv("GATEKEEPER_TOKEN"), "", s.tokenFile)
	return token, usage(err)
}

func (s *endpoint) client() (c api.Client, err error) {
	if s.address() == "" {
		return c, usagef("name the server with --url or GATEKEEPER_URL")
	}
	if c.URL, err = api.NamespaceURL(s.address(), s.namespace); err != nil {
		return c, usage(err)
	}
	if c.Token, err = s.token(); err == nil && c.Token == "" {
		err = usagef("put a token's secret in GATEKEEPER_TOKEN, or pass --token-file")
	}
	return c, err
}

// withClient runs a command that speaks to a server.
func (a *app) withClient(cmd *cobra.Command, run func(*cobra.Command, api.Client, []string) error) *cobra.Command {
	var s endpoint
	s.flags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		client, err := s.client()
		if err != nil {
			return err
		}
		return a.remoteError(run(cmd, client, args))
	}
	return cmd
}

// remoteError gives a server's answer the exit status that it would have here.
func (a *app) remoteError(err error) error {
	answer, answered := errors.AsType[*api.Error](err)
	switch {
	case errors.Is(err, remote.ErrInput):
		return usage(err)
	case !answered:
		return err
	case answer.Status/100 != 4:
		return errors.New(strings.TrimPrefix(answer.Error(), "fault: "))
	case answer.Status == http.StatusNotFound || answer.Status == http.StatusBadRequest:
		return usage(err)
	}
	if d, refused := answer.Decision(); refused {
		return a.verdict(d)
	}
	if a.json() {
		return unless(false, report(a, map[string]*api.Error{"error": answer}))
	}
	a.warn("gatekeeper: " + answer.Error())
	return errRefused
}

// result prints how a push ended.
func (a *app) result(r remote.Result, err error) error {
	if err != nil {
		return a.remoteError(err)
	}
	lines := r.Lines
	if r.DryRun && r.Message != "" {
		lines = append(strings.Split(r.Message, "\n"), "Would change "+strings.Join(r.Files, ", ")+".")
		if r.Decision != nil {
			for _, c := range r.Decision.Changes {
				lines = append(lines, "  "+cmp.Or(c.Field, c.File)+": "+c.Old+" -> "+c.New)
			}
		}
		lines = append(append(lines, r.Lines...), "This was a dry run; nothing was pushed.")
	}
	return unless(r.Outcome == decision.Accepted || r.Outcome == remote.Unchanged, report(a, r, lines...))
}
