package trailers_test

import (
	"fmt"
	"strings"
	"time"

	"github.com/gatekeeper/gatekeeper/trailers"
)

func Example() {
	ran := time.Date(2026, 5, 8, 14, 30, 0, 0, time.UTC)
	citation := trailers.Citation{Action: "disable_flag", Agent: "watcher@v1.4.2", Policy: "watcher", PolicyVersion: 1, Finding: trailers.Finding{
		Trigger: "T007", Source: "s3://events/checkout/", From: ran.Add(-30 * time.Minute), To: ran,
		Query: "telemetry.summary", QueryVersion: 1, ExecutedAt: ran, RecordCount: 4280, ThresholdsSource: "built-in",
		KeyResult: "drop=0.7", Reproduce: "exd telemetry summary --flag pay",
	}}
	message := "Disable pay\n\n" + citation.Format()

	parsed, err := trailers.Parse(message)
	fmt.Println(parsed == citation, err)
	_, err = trailers.Parse(strings.Replace(message, "4280", "many", 1))
	fmt.Println(err)
	// Output:
	// true <nil>
	// finding-record-count is "many"; it must be a non-negative 64-bit integer, in digits only
}
