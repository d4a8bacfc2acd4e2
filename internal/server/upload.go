package server

import (
	"errors"
	"io"
	"net/http"
	"strconv"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/api"
	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/gate"
	"github.com/gatekeeper/gatekeeper/internal/hosted"
	"github.com/gatekeeper/gatekeeper/internal/limit"
)

// memoryBudget lets the largest archives be unpacked two at a time.
const memoryBudget = 2 * (limit.UnpackedBytes + limit.Files*perFile)

// perFile is about what keeping track of one file costs.
const perFile = 256

func (c *call) isDryRun() bool {
	dry, _ := strconv.ParseBool(c.r.URL.Query().Get("dry_run"))
	return dry
}

func (s *Server) upload(c *call) error {
	u, err := c.uploadOptions()
	if err != nil {
		return err
	}
	var done hosted.Uploaded
	err = s.withArchive(c, func(contents hosted.Contents, message string) (err error) {
		u.Contents, u.Message = contents, message
		done, err = c.ns.Upload(c.ctx, u)
		return err
	})
	if err != nil {
		return s.turnAway(c, c.ns.ID, err)
	}
	d := done.Decision
	if d.Outcome != gate.Accepted {
		return refusal(d)
	}
	s.pushed.Store(c.ns.ID, c.ns)
	return reply(c, api.Uploaded{
		Version: done.Version.Version, UploadedAt: done.Version.Time, FlagCount: d.Lint.Flags, SegmentCount: d.Lint.Segments,
		Lint: *d.Lint, Changed: len(d.Paths) > 0, DryRun: u.DryRun, Decision: d,
	})
}

func (c *call) uploadOptions() (hosted.Upload, error) {
	u := hosted.Upload{Pusher: c.pusher(), DryRun: c.isDryRun()}
	param, err := c.query("dry_run")
	if err != nil {
		return u, err
	}
	if _, err := strconv.ParseBool(param("dry_run")); err != nil && param("dry_run") != "" {
		return u, badRequest("dry_run must be true or false, not %.40q", param("dry_run"))
	}
	if given := c.r.Header.Values("If-Version"); given != nil {
		version, err := number("If-Version", strings.Trim(strings.Join(given, ","), `"`), 0, -1)
		if err == nil && version < 0 {
			err = badRequest("If-Version is empty")
		}
		u.IfVersion = &version
		return u, err
	}
	return u, nil
}

func (s *Server) lint(c *call) error {
	return s.withArchive(c, func(contents hosted.Contents, _ string) error {
		r, err := c.ns.Open()
		if err != nil {
			return err
		}
		defer r.Git.Close()
		report, err := r.Lint(contents)
		if err != nil {
			return err
		}
		return reply(c, report)
	})
}

// withArchive reads the form, checks the archive as a stream, and only then
// waits for the memory to unpack it.
func (s *Server) withArchive(c *call, use func(hosted.Contents, string) error) error {
	form, err := c.readForm()
	if err != nil {
		return err
	}
	contents, err := c.ns.Inspect(form["archive"])
	if err != nil {
		return err
	}
	need := contents.Bytes + int64(len(contents.Names))*perFile
	if err := s.memory.Acquire(c.ctx, need); err != nil {
		return err
	}
	defer s.memory.Release(need)
	return use(contents, string(form["message"]))
}

func (c *call) readForm() (map[string][]byte, error) {
	const most = limit.UploadBytes + 2*limit.MessageBytes
	tooLarge := &limit.Error{What: "the upload", Max: limit.UploadBytes, Unit: "bytes"}
	if c.r.ContentLength > most {
		return nil, tooLarge
	}
	c.r.Body = http.MaxBytesReader(c.note.ResponseWriter, c.r.Body, most)
	parts, err := c.r.MultipartReader()
	if err != nil {
		return nil, badRequest("the body must be multipart/form-data with the field archive, as from curl -F archive=@manifest.tar.gz")
	}
	form := map[string][]byte{}
	for {
		part, err := parts.NextPart()
		if err == io.EOF { //nolint:errorlint // a wrapped EOF is a body that broke off
			break
		} else if err == nil {
			name := part.FormName()
			if name != "archive" && name != "message" || form[name] != nil {
				return nil, badRequest("field %.40q is unknown or repeated; the fields are archive and message%s", name, doc.Suggest(name, "archive", "message"))
			}
			form[name], err = io.ReadAll(part)
		}
		if _, over := errors.AsType[*http.MaxBytesError](err); over || len(form["archive"]) > limit.UploadBytes {
			return nil, tooLarge
		} else if err != nil {
			return nil, badRequest("the multipart body is malformed: %v", err)
		}
	}
	if form["archive"] == nil {
		return nil, badRequest("the field archive is missing")
	}
	return form, c.checkMessage(form["message"])
}

// checkMessage keeps out what git cannot store. An agent's message is the gate's to refuse.
func (c *call) checkMessage(message []byte) error {
	if c.token.Kind == gate.Agent {
		return nil
	}
	if _, err := doc.Text(message); err != nil {
		return badRequest("message: %v", err)
	}
	if strings.Contains(string(message), "\x00") {
		return badRequest("the message has a NUL byte")
	}
	return limit.Bytes("the message", int64(len(message)), limit.MessageBytes)
}
