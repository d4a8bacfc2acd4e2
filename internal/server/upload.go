package server

import (
	"strconv"
	"strings"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/api"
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
	d := done.Ruling
	if d.Outcome != decision.Accepted {
		return refusal(d.Decision)
	}
	s.pushed.Store(c.ns.ID, c.ns)
	return reply(c, api.Uploaded{
		Version: done.Version.Version, UploadedAt: done.Version.Time, FlagCount: d.Lint.Flags, SegmentCount: d.Lint.Segments,
		Lint: *d.Lint, Changed: len(d.Paths) > 0, DryRun: u.DryRun, Decision: d.Decision,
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
