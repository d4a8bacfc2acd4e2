package server

import (
	"fmt"
	"io"
	"slices"

	"github.com/gatekeeper/gatekeeper/internal/hosted"
	"github.com/gatekeeper/gatekeeper/internal/server/call"
)

// upstreamMetrics gives anyone the worst case. Only a token gets each upstream, since an outsider must not learn the namespaces.
func upstreamMetrics(c *call.Call, b io.Writer) error {
	by := c.Param("by")
	if by != "" && by != "repository" {
		return call.BadRequest("by can only be repository")
	} else if by != "" {
		if err := c.Authenticate(c.Secret()); err != nil {
			return err
		}
	}
	ids, _ := hosted.List(c.State) // the poll logs a tenant that cannot be listed
	var reads []int64
	failing, eachRead, eachFailing := map[string]int64{}, map[string]int64{}, map[string]int64{}
	for _, cause := range hosted.Causes() {
		failing[fmt.Sprintf("{cause=%q}", cause)] = 0
	}
	for _, id := range ids {
		n, err := hosted.Find(c.State, id)
		if err != nil || n.Settings.Upstream == nil { // the poll logs damaged settings, and they must not cost every other metric
			continue
		}
		status := n.Status()
		read := max(status.Read.Unix(), 0)
		if reads = append(reads, read); status.Fault != "" {
			failing[fmt.Sprintf("{cause=%q}", status.Cause())]++
		}
		if by != "" && c.Pusher().Reaches(n.Settings.Namespace) {
			if eachRead[fmt.Sprintf("{repository=%q}", id)] = read; status.Fault != "" {
				eachFailing[fmt.Sprintf("{cause=%q,repository=%q}", status.Cause(), id)] = 1
			}
		}
	}
	gauge := func(name, help string, values map[string]int64) {
		samples(b, startFamily(b, name, "gauge", help), values)
	}
	if reads != nil {
		gauge("upstreams_failing", "Upstreams whose latest read failed.", failing)
		gauge("upstreams_oldest_read_timestamp_seconds", "When the stalest upstream was last read, or 0 for never.", map[string]int64{"": slices.Min(reads)})
	}
	if len(eachRead) > 0 {
		gauge("upstream_last_read_timestamp_seconds", "When the upstream was last read, or 0 for never.", eachRead)
		gauge("upstream_failing", "1 while the upstream's latest read has failed.", eachFailing)
	}
	return nil
}
