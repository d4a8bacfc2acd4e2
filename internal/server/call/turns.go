package call

import (
	"context"
	"io"
	"runtime"
	"strings"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/hosted"
	"github.com/gatekeeper/gatekeeper/internal/limit"
	"github.com/gatekeeper/gatekeeper/internal/share"
)

// A Lane is a kind of costly work. Each has turns of its own, so no rollback queues behind any other kind.
type Lane int

const (
	// Reads open a repository, or search the record.
	Reads Lane = iota
	// Scrapes are those of /metrics.
	Scrapes
	// Fetches are git's.
	Fetches
	// Parsing reads a body, and stores the alerts that it has.
	Parsing
	// Rejections put on record the requests that were turned away.
	Rejections
	// Drafts are lints and dry runs.
	Drafts
	// Edits are people's changes, and Rollbacks are agents'.
	Edits
	Rollbacks
	lanes
)

const (
	longestWait = time.Minute
	// Work that needs up to littleMemory is bounded by its lane alone.
	littleMemory = 16 << 20
	// tenantMemory lets a tenant unpack the largest archives two at a time. The server has twice that.
	tenantMemory = 2 * (limit.UnpackedBytes + limit.Files*PerFile)
	// PerFile is about what keeping track of one file costs.
	PerFile = 256
	// A body may have smallBody bytes before it needs room.
	smallBody = 64 << 10
)

// patience is how long work that a rollback may depend on gives way to the rest of its tenant's.
var patience = [lanes]time.Duration{Reads: time.Second, Scrapes: time.Second, Parsing: time.Second, Rollbacks: time.Second}

// Turns bound the work that runs at once. A turn is never held while a client or a metrics source is waited for.
type Turns struct {
	lanes [lanes]struct{ changer, token, tenant, all share.Limit }
	// cores is what a tenant runs in all its lanes together.
	cores share.Limit
	// These count bytes of unpacked archives, large bodies, and git processes that send packs.
	memory, allMemory, bodies, packs, allPacks share.Limit
}

// NewTurns sizes the lanes for this machine.
func NewTurns() *Turns {
	t, half := &Turns{}, int64(max(1, runtime.GOMAXPROCS(0)/2))
	for i := range t.lanes {
		l := &t.lanes[i]
		l.changer.Each, l.token.Each, l.tenant.Each, l.all.Each = 1, half, half+1, 4*(half+1)
	}
	t.lanes[Drafts].tenant.Each = half // they change nothing, so they can wait
	t.cores.Each = half + 1
	t.memory.Each, t.allMemory.Each, t.bodies.Each, t.packs.Each, t.allPacks.Each = tenantMemory, 2*tenantMemory, 4, 32, 64
	return t
}

func (t *Turns) claims(lane Lane, first share.Claim, tenant string, memory int64, waitsOnNetwork bool) []share.Claim {
	claims := []share.Claim{first}
	if memory > littleMemory {
		memory = min(memory, tenantMemory)
		claims = append(claims, t.memory.For(tenant, memory), t.allMemory.For("", memory))
	}
	if waitsOnNetwork {
		return claims
	}
	return append(claims, t.lanes[lane].tenant.For(tenant, 1), t.cores.For(tenant, 1).Within(patience[lane]), t.lanes[lane].all.For("", 1))
}

// Queue has a namespace's changes wait in a lane. One that fronts an upstream takes no turn of its tenant's, as an upstream may hang.
func (t *Turns) Queue(n *hosted.Namespace, lane Lane, memory int64) {
	claims := t.claims(lane, t.lanes[lane].changer.For(n.ID, 1), tenantOf(n), memory, n.Settings.Upstream != nil)
	n.Turn = func(ctx context.Context) (func(), error) { return share.Take(ctx, claims...) }
}

// ChangeLane is the lane for a change by a kind of token.
func ChangeLane(kind decision.Kind, dryRun bool) Lane {
	if dryRun {
		return Drafts
	} else if kind == decision.Agent {
		return Rollbacks
	}
	return Edits
}

// tenantOf counts all the calls that have no namespace as one tenant's.
func tenantOf(n *hosted.Namespace) string {
	if n == nil {
		return ""
	}
	tenant, _, _ := strings.Cut(n.ID, "/")
	return tenant
}

func (c *Call) take(claims ...share.Claim) (release func(), err error) {
	wait, cancel := context.WithTimeoutCause(c.Ctx, longestWait, errNoTurn)
	defer cancel()
	if release, err = share.Take(wait, claims...); err == nil {
		c.held = append(c.held, release)
	}
	return release, err
}

// letGo ends the call's turns once its answer begins, since the client may read that slowly.
func (c *Call) letGo() {
	for _, release := range c.held {
		release()
	}
	c.held = nil
}

// Turn waits for one, with some bytes of memory. It ends at release, or when the answer begins.
func (c *Call) Turn(lane Lane, memory int64) (release func(), err error) {
	return c.take(c.claims(lane, memory)...)
}

// claims are those of a call that queues behind its own token first.
func (c *Call) claims(lane Lane, memory int64) []share.Claim {
	tenant := tenantOf(c.NS)
	return c.Turns.claims(lane, c.Turns.lanes[lane].token.For(tenant+" "+c.Token.ID, 1), tenant, memory, false)
}

// Reading runs read in a turn.
func (c *Call) Reading(read func() error) error {
	release, err := c.Turn(Reads, 0)
	if err != nil {
		return err
	}
	defer release()
	return read()
}

// ReadRepo opens the call's repository in a turn.
func (c *Call) ReadRepo(read func(*hosted.Repo) error) error {
	return c.Reading(func() error { return c.NS.Read(read) })
}

// ParsingTurn waits for a turn if a body has more than a few bytes to go through.
func (c *Call) ParsingTurn(size int) (release func(), err error) {
	if size <= smallBody {
		return func() {}, nil
	}
	return c.Turn(Parsing, 0)
}

// Fetching runs a git process that streams its answer. A client that is slow to read
// loses the turn, and is then bounded by the number of such processes alone.
func (c *Call) Fetching(send func(io.Writer) error) error {
	wait, cancel := context.WithTimeoutCause(c.Ctx, longestWait, errNoTurn)
	defer cancel()
	release, err := share.Take(wait, c.claims(Fetches, 0)...)
	if err != nil {
		return err
	}
	defer release()
	end, err := share.Take(wait, c.Turns.packs.For(tenantOf(c.NS), 1), c.Turns.allPacks.For("", 1))
	if err != nil {
		return err
	}
	defer end()
	return send(&impatientWriter{c, release, 100 * time.Millisecond})
}

// An impatientWriter gives up once its writes have taken too long in all.
type impatientWriter struct {
	to       io.Writer
	giveUp   func()
	patience time.Duration
}

func (w *impatientWriter) Write(data []byte) (int, error) {
	start, timer := time.Now(), time.AfterFunc(w.patience, w.giveUp)
	defer func() { timer.Stop(); w.patience -= time.Since(start) }()
	return w.to.Write(data)
}

// Metered makes a body wait for room once it proves large. The room is the token's alone, so a slow sender delays no other.
func (c *Call) Metered(body io.Reader) io.Reader { return &meteredReader{c: c, body: body} }

type meteredReader struct {
	c    *Call
	body io.Reader
	read int
}

func (r *meteredReader) Read(p []byte) (int, error) {
	n, err := r.body.Read(p)
	before := r.read
	if r.read += n; before <= smallBody && r.read > smallBody {
		party := r.c.Token.ID
		if r.c.NS != nil {
			party += " " + r.c.NS.ID
		}
		if _, err := r.c.take(r.c.Turns.bodies.For(party, 1)); err != nil {
			return n, err
		}
	}
	return n, err
}
