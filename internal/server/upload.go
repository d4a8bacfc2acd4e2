package server

import (
	"encoding/json"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/api"
	"github.com/gatekeeper/gatekeeper/internal/hosted"
	"github.com/gatekeeper/gatekeeper/internal/measure"
	"github.com/gatekeeper/gatekeeper/internal/server/call"
)

// perParsedByte is what the densest TOML costs to parse. It makes an archive
// with a very large file wait until it is its tenant's only one.
const perParsedByte = 64

func isDryRun(c *call.Call) bool {
	dry, _ := strconv.ParseBool(c.Param("dry_run"))
	return dry
}

func (s *Server) upload(c *call.Call) error {
	u, err := uploadOptions(c)
	if err != nil {
		return err
	}
	var done hosted.Uploaded
	if u.Contents, u.Message, err = readArchive(c); err == nil {
		c.Turns.Queue(c.NS, call.ChangeLane(c.Token.Kind, u.DryRun), memoryFor(u.Contents))
		err = c.NS.Measuring(c.Ctx, func(sheet *measure.Sheet) (err error) {
			u.Meter = sheet.Read
			done, err = c.NS.Upload(c.Ctx, u)
			return err
		})
	}
	if err != nil {
		return turnAway(c, c.NS.ID, err)
	}
	d := done.Ruling
	if d.Outcome != decision.Accepted {
		return refusal(d.Decision, api.Proposal{})
	}
	s.Pushed.Store(c.NS.ID, c.NS)
	return call.Reply(c, api.Uploaded{
		Version: done.Version.Version, UploadedAt: done.Version.Time, FlagCount: d.Lint.Flags, SegmentCount: d.Lint.Segments,
		Lint: *d.Lint, Changed: len(d.Paths) > 0, DryRun: u.DryRun, Decision: d.Decision,
	}, nil)
}

func uploadOptions(c *call.Call) (hosted.Upload, error) {
	u := hosted.Upload{Pusher: c.Pusher(), DryRun: isDryRun(c)}
	if _, err := strconv.ParseBool(c.Param("dry_run")); err != nil && c.Param("dry_run") != "" {
		return u, call.BadRequest("dry_run must be true or false, not %.40q", c.Param("dry_run"))
	}
	if given := c.R.Header.Values("If-Version"); given != nil {
		version, err := call.Number("If-Version", strings.Trim(strings.Join(given, ","), `"`), 0, -1)
		if err == nil && version < 0 {
			err = call.BadRequest("If-Version is empty")
		}
		u.IfVersion = &version
		return u, err
	}
	return u, nil
}

func lint(c *call.Call) error {
	contents, _, err := readArchive(c)
	if err == nil {
		_, err = c.Turn(call.Drafts, memoryFor(contents))
	}
	if err != nil {
		return err
	}
	return c.NS.Read(func(r *hosted.Repo) error {
		report, err := r.Lint(contents)
		return call.Reply(c, report, err)
	})
}

// readArchive reads the form, and checks the archive as a stream.
func readArchive(c *call.Call) (contents hosted.Contents, message string, err error) {
	form, err := readForm(c)
	if err != nil {
		return contents, "", err
	}
	release, err := c.Turn(call.Parsing, 0) // even a small archive may unpack to much
	if err != nil {
		return contents, "", err
	}
	defer release()
	contents, err = c.NS.Inspect(form["archive"])
	return contents, string(form["message"]), err
}

// memoryFor is about what it takes to unpack and judge an archive.
func memoryFor(contents hosted.Contents) int64 {
	return contents.Bytes + int64(len(contents.Names))*call.PerFile + contents.Largest*perParsedByte
}

// refusal gives a decision in the words that the hook would print.
func refusal(d decision.Decision, proposal api.Proposal) error {
	e := call.Problem(http.StatusUnprocessableEntity, "manifest_lint_failed", "%s", strings.TrimPrefix(strings.Join(d.Lines(), "\n"), "gatekeeper: "))
	switch d.Code {
	case decision.CodeForbidden:
		e.Status, e.Code = http.StatusForbidden, "forbidden"
	case decision.CodeHeld:
		// Not 202, which a client that knows nothing of approvals would take for success.
		e.Code = "approval_required"
	case decision.CodeObserved:
		e.Code = "observed"
	case decision.CodeUpstream:
		e.Code = "upstream_refused"
	}
	if slices.ContainsFunc(d.Reasons, func(r decision.Reason) bool { return r.Code == "G001" }) {
		e.Code = "schema_version_mismatch"
	}
	var err error
	if e.Details, err = json.Marshal(struct {
		decision.Decision
		api.Proposal
	}{d, proposal}); err != nil {
		return err
	}
	return e
}
