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
	"github.com/gatekeeper/gatekeeper/internal/hosted/upstream"
	"github.com/gatekeeper/gatekeeper/internal/limit"
	"github.com/gatekeeper/gatekeeper/internal/safetext"
	"github.com/gatekeeper/gatekeeper/internal/server/call"
)

func service(c *call.Call, name string) hosted.Service {
	protocol := c.R.Header.Get("Git-Protocol")
	if protocol != "version=1" && protocol != "version=2" {
		protocol = ""
	}
	return hosted.Service{Name: name, Protocol: protocol}
}

func packet(text string) string { return fmt.Sprintf("%04x%s", len(text)+4, text) }

func gitAdvertise(c *call.Call) error {
	name := c.Param("service")
	if name != "git-upload-pack" && name != "git-receive-pack" {
		return call.BadRequest("only git's smart protocol is served")
	}
	service := service(c, strings.TrimPrefix(name, "git-"))
	service.Advertise = true
	// An agent decides from what it fetches, so a stale head would mislead it.
	// A person may be on the way to revoke one.
	if err := c.NS.Sync(c.Ctx); err != nil && (c.Token.Kind == decision.Agent || !errors.Is(err, upstream.ErrUnavailable)) {
		return err
	}
	var answer bytes.Buffer
	if service.Protocol != "version=2" || name == "git-receive-pack" {
		answer.WriteString(packet("# service="+name+"\n") + "0000")
	}
	if err := c.ReadRepo(func(*hosted.Repo) error { return c.NS.Serve(c.Ctx, service, nil, &answer) }); err != nil {
		return err
	}
	return c.Send(http.StatusOK, "application/x-"+name+"-advertisement", answer.Bytes())
}

func gitFetch(c *call.Call) error {
	request, err := spool(c, "git-upload-pack", &limit.Error{What: "the request", Max: 10_000_000, Unit: "bytes"})
	if err != nil {
		return err
	}
	defer request.Close()
	c.Header().Set("Content-Type", "application/x-git-upload-pack-result")
	return blame(c.Fetching(func(answer io.Writer) error { return c.NS.Serve(c.Ctx, service(c, "upload-pack"), request, answer) }))
}

// blame tells a request that git cannot parse from a fault of ours.
func blame(err error) error {
	if err != nil && strings.Contains(err.Error(), "protocol error") {
		return call.BadRequest("the body does not follow git's protocol")
	}
	return err
}

func (s *Server) gitPush(c *call.Call) error {
	answer, err := s.receive(c)
	if len(answer) == 0 && err != nil {
		if !strings.HasPrefix(c.R.UserAgent(), "git/") {
			return err
		}
		// Git shows a reason only from a 200, read after it has sent everything.
		_, _ = io.CopyN(io.Discard, c.R.Body, 4*limit.PackBytes)
		answer = []byte(packet("\x03gatekeeper: "+safetext.Cut(safetext.Line(call.Public(err).Message), 900)+"\n") + "0000")
	}
	_ = c.Send(http.StatusOK, "application/x-git-receive-pack-result", answer)
	return err
}

func (s *Server) receive(c *call.Call) ([]byte, error) {
	request, err := spool(c, "git-receive-pack", &limit.Error{What: "the pushed pack", Max: limit.PackBytes, Unit: "bytes"})
	if err != nil {
		return nil, turnAway(c, c.NS.ID, err)
	}
	defer request.Close()
	s.Pushed.Store(c.NS.ID, c.NS)
	c.Turns.Queue(c.NS, call.ChangeLane(c.Token.Kind, false), 0)
	answer, err := c.NS.Receive(c.Ctx, service(c, "receive-pack"), request, s.binary, c.Pusher())
	return answer, blame(err)
}
