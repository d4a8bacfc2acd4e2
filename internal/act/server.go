package act

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"net/http"
	"strings"
	"testing/fstest"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/api"
	"github.com/gatekeeper/gatekeeper/internal/archive"
	"github.com/gatekeeper/gatekeeper/internal/layout"
	"github.com/gatekeeper/gatekeeper/internal/limit"
	"github.com/gatekeeper/gatekeeper/internal/remote"
	"github.com/gatekeeper/gatekeeper/internal/safetext"
	"github.com/gatekeeper/gatekeeper/policies"
)

// A Server is a Remote that needs no git.
type Server struct {
	Client api.Client

	layout  layout.Layout
	version int64
	files   map[string][]byte
}

// ask has the server make the edit. It reports false for a server that is too old for that.
func (s *Server) ask(ctx context.Context, r Request) (_ remote.Result, asked bool, _ error) {
	if len(r.Envelope.JSON) > limit.RequestBytes/8 { // an upload needs only a summary of the finding
		return remote.Result{}, false, nil
	}
	done, err := s.Client.Act(ctx, r.body())
	status := api.Status(err)
	if status == http.StatusMethodNotAllowed || status == http.StatusNotFound && !strings.Contains(err.Error(), "namespace_not_found") {
		return remote.Result{}, false, nil
	}
	result := remote.Result{Outcome: done.Outcome, Commit: done.Commit, Version: done.Version}
	if answer, ok := errors.AsType[*api.Error](err); ok {
		if d, refused := answer.Decision(); refused {
			done.Decision, err = &d, json.Unmarshal(answer.Details, &done.Proposal)
		}
	}
	if err != nil {
		return result, true, pause(ctx, err)
	} else if done.Decision != nil {
		result = decided(*done.Decision)
	} else if done.Outcome != remote.Unchanged {
		return result, true, errors.New("the server's answer has no decision")
	}
	for _, line := range done.Lines {
		if done.Decision == nil {
			result.Lines = append(result.Lines, safetext.Line(line))
		}
	}
	result.Files, result.Message = done.Files, done.Message
	return result, true, nil
}

// Fetch implements [Remote].
func (s *Server) Fetch(ctx context.Context) (now Snapshot, err error) {
	info, err := s.Client.Namespace(ctx)
	if err != nil {
		return now, pause(ctx, err)
	}
	if s.layout, err = info.Layout(); err != nil {
		return now, err
	}
	if info.Policy != nil {
		if now.Policy, err = policies.Parse(info.Policy.File, []byte(info.Policy.Text)); err != nil {
			return now, err
		}
	}
	if s.version = info.Version; s.version == 0 {
		return now, &Stop{"the namespace has no manifest yet"}
	}
	s.files, err = s.download(ctx, s.version)
	now.Namespace, now.Layout, now.Files = info.Namespace, s.layout, asFS(s.files)
	return now, err
}

func (s *Server) download(ctx context.Context, version int64) (map[string][]byte, error) {
	d, err := s.Client.Download(ctx, version, "")
	if err != nil {
		return nil, pause(ctx, err)
	}
	return archive.Read(d.Archive, s.layout.Format.Owns)
}

func asFS(files map[string][]byte) fs.FS {
	tree := fstest.MapFS{}
	for name, content := range files {
		tree[name] = &fstest.MapFile{Data: content, Mode: 0o644}
	}
	return tree
}

// Undo implements [Remote].
func (s *Server) Undo(ctx context.Context, commit string) (Past, error) {
	for before := s.version + 1; before > 0; {
		page, err := s.Client.Versions(ctx, before, 500)
		if err != nil {
			return Past{}, pause(ctx, err)
		}
		for _, v := range page.Versions {
			if strings.HasPrefix(v.Commit, commit) {
				return pastOf(v.Version, s.version, func(version int64) (fs.FS, error) {
					files, err := s.download(ctx, version)
					return asFS(files), err
				})
			}
		}
		before = page.NextBefore
	}
	return Past{}, noSuchVersion(commit)
}

// Push implements [Remote].
func (s *Server) Push(ctx context.Context, edit map[string][]byte, message string, dryRun bool) (remote.Result, error) {
	files := maps.Clone(s.files)
	maps.Copy(files, edit)
	maps.DeleteFunc(files, func(_ string, content []byte) bool { return content == nil })
	packed, err := archive.Write(files)
	if err != nil {
		return remote.Result{}, err
	}
	done, err := s.Client.Upload(ctx, api.Upload{Archive: packed, Message: message, IfVersion: &s.version, DryRun: dryRun})
	if answer, ok := errors.AsType[*api.Error](err); ok {
		if d, refused := answer.Decision(); refused {
			return decided(d), nil
		}
	}
	if err != nil {
		return remote.Result{}, pause(ctx, err)
	}
	return decided(done.Decision), nil
}

func decided(d decision.Decision) remote.Result {
	r := remote.Result{Outcome: d.Outcome, Commit: d.Commit, Version: d.Version, Lines: d.Lines(), Decision: &d}
	if d.Outcome == decision.Held {
		r.Hold = d.Hold.ID
	}
	return r
}

// pause turns an answer that only says "not now" into a lost race, after the
// wait that it asks for.
func pause(ctx context.Context, err error) error {
	answer, ok := errors.AsType[*api.Error](err)
	if !ok || answer.Code != api.CodeConflict && answer.Status != http.StatusTooManyRequests && answer.Code != api.CodeBusy {
		return err
	}
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(min(answer.RetryAfter, time.Minute)):
		return fmt.Errorf("%w: %s", remote.ErrRace, answer.Message)
	}
}
