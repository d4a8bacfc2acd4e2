package server

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/hosted"
	"github.com/gatekeeper/gatekeeper/internal/limit"
	"github.com/gatekeeper/gatekeeper/internal/safetext"
)

func (c *call) service(name string) hosted.Service {
	protocol := c.r.Header.Get("Git-Protocol")
	if protocol != "version=1" && protocol != "version=2" {
		protocol = ""
	}
	return hosted.Service{Name: name, Protocol: protocol}
}

func packet(text string) string { return fmt.Sprintf("%04x%s", len(text)+4, text) }

func (s *Server) gitAdvertise(c *call) error {
	name := c.r.URL.Query().Get("service")
	if name != "git-upload-pack" && name != "git-receive-pack" {
		return badRequest("only git's smart protocol is served")
	}
	service := c.service(strings.TrimPrefix(name, "git-"))
	service.Advertise = true
	// An agent decides from what it fetches, so a stale head would mislead it.
	// A person may be on the way to revoke one.
	if err := c.ns.Sync(c.ctx); err != nil && (c.token.Kind == decision.Agent || !errors.Is(err, hosted.ErrUpstream)) {
		return err
	}
	var answer bytes.Buffer
	if service.Protocol != "version=2" || name == "git-receive-pack" {
		answer.WriteString(packet("# service="+name+"\n") + "0000")
	}
	if err := s.reading(c, func(*hosted.Repo) error { return c.ns.Serve(c.ctx, service, nil, &answer) }); err != nil {
		return err
	}
	c.w.Header().Set("Content-Type", "application/x-"+name+"-advertisement")
	_, _ = c.w.Write(answer.Bytes())
	return nil
}

func (s *Server) gitFetch(c *call) error {
	request, err := c.spool("git-upload-pack", &limit.Error{What: "the request", Max: 10_000_000, Unit: "bytes"})
	if err != nil {
		return err
	}
	defer request.Close()
	c.w.Header().Set("Content-Type", "application/x-git-upload-pack-result")
	// Slow readers have a share of their own, so they cannot hold up a push.
	if err := s.fetches.Acquire(c.ctx, 1); err != nil {
		return err
	}
	defer s.fetches.Release(1)
	return blame(c.ns.Serve(c.ctx, c.service("upload-pack"), request, c.w))
}

// blame tells a request that git cannot parse from a fault of ours.
func blame(err error) error {
	if err != nil && strings.Contains(err.Error(), "protocol error") {
		return badRequest("the body does not follow git's protocol")
	}
	return err
}

func (s *Server) gitPush(c *call) error {
	answer, err := s.receive(c)
	if len(answer) == 0 && err != nil {
		if !strings.HasPrefix(c.r.UserAgent(), "git/") {
			return err
		}
		// Git shows a reason only from a 200, read after it has sent everything.
		_, _ = io.CopyN(io.Discard, c.r.Body, 4*limit.PackBytes)
		answer = []byte(packet("\x03gatekeeper: "+safetext.Cut(safetext.Line(public(err).Message), 900)+"\n") + "0000")
	}
	c.w.Header().Set("Content-Type", "application/x-git-receive-pack-result")
	c.w.WriteHeader(http.StatusOK)
	_, _ = c.w.Write(answer)
	return err
}

func (s *Server) receive(c *call) ([]byte, error) {
	request, err := c.spool("git-receive-pack", &limit.Error{What: "the pushed pack", Max: limit.PackBytes, Unit: "bytes"})
	if err != nil {
		return nil, s.turnAway(c, c.ns.ID, err)
	}
	defer request.Close()
	s.pushed.Store(c.ns.ID, c.ns)
	answer, err := c.ns.Receive(c.ctx, c.service("receive-pack"), request, s.Binary, c.pusher())
	return answer, blame(err)
}
