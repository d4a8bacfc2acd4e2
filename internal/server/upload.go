package server

import (
	"io"
	"mime"
	"mime/multipart"
	"slices"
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

// perParsedByte is what the densest TOML costs to parse. It makes an archive
// with a very large file wait until it is alone.
const perParsedByte = 64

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
	need := min(memoryBudget, contents.Bytes+int64(len(contents.Names))*perFile+contents.Largest*perParsedByte)
	if err := s.memory.Acquire(c.ctx, need); err != nil {
		return err
	}
	defer s.memory.Release(need)
	return use(contents, string(form["message"]))
}

// formBytes is more than any form that is worth reading.
const formBytes = limit.UploadBytes + 3*limit.MessageBytes

// drain reads on for a while. Many clients read no answer until they have sent
// everything, and would see a broken connection in place of the refusal.
func (c *call) drain() { _, _ = io.CopyN(io.Discard, c.r.Body, 10*limit.UploadBytes) }

func (c *call) readForm() (map[string][]byte, error) {
	tooLarge := &limit.Error{What: "the upload", Max: limit.UploadBytes, Unit: "bytes"}
	if c.r.ContentLength > formBytes && c.r.Header.Get("Expect") != "" {
		return nil, tooLarge
	}
	defer c.drain()
	kind, params, err := mime.ParseMediaType(c.r.Header.Get("Content-Type"))
	if err != nil || kind != "multipart/form-data" {
		return nil, badRequest("the body must be multipart/form-data with the field archive, as from curl -F archive=@manifest.tar.gz")
	}
	body := &io.LimitedReader{R: c.r.Body, N: formBytes}
	parts, form := multipart.NewReader(body, params["boundary"]), map[string][]byte{}
	for {
		part, err := parts.NextPart()
		if err == io.EOF { //nolint:errorlint // a wrapped EOF is a body that broke off
			break
		} else if err == nil {
			name := part.FormName()
			if name != "archive" && name != "message" || form[name] != nil {
				return nil, badRequest("field %.40q is unknown or repeated; the fields are archive and message%s", name, doc.Suggest(name, "archive", "message"))
			}
			form[name], err = io.ReadAll(io.LimitReader(part, limit.UploadBytes+1))
		}
		switch {
		case len(form["message"]) > 2*limit.MessageBytes: // the gate refuses one that is a little over
			return nil, limit.Bytes("the message", int64(len(form["message"])), limit.MessageBytes)
		case len(form["archive"]) > limit.UploadBytes || body.N == 0:
			return nil, tooLarge
		case err != nil:
			return nil, badRequest("the multipart body is malformed: %v", err)
		}
	}
	if form["archive"] == nil {
		return nil, badRequest("the field archive is missing")
	}
	return form, c.checkMessage(form["message"])
}

// checkMessage keeps out what git cannot store. The rest of an agent's message is for the gate.
func (c *call) checkMessage(message []byte) error {
	if slices.Contains(message, 0) {
		return badRequest("the message has a NUL byte; it must be UTF-8 text")
	}
	if c.token.Kind == gate.Agent {
		return nil
	}
	if _, err := doc.Text(message); err != nil {
		return badRequest("message: %v", err)
	}
	return limit.Bytes("the message", int64(len(message)), limit.MessageBytes)
}
