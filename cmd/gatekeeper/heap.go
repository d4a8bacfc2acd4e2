package main

import (
	"os"
	"runtime"
	"runtime/debug"
)

// firstCollection is the size that a hook's memory may reach before any garbage is collected.
const firstCollection = 128 << 20

// postponeCollection is for a short-lived process. While a large flag file is read nearly
// all memory is in use, and collecting at each doubling would be a quarter of the work.
func postponeCollection() {
	if os.Getenv("GOGC")+os.Getenv("GOMEMLIMIT") != "" {
		return
	}
	percent, limit := debug.SetGCPercent(-1), debug.SetMemoryLimit(firstCollection)
	runtime.AddCleanup(new(*int), func(struct{}) {
		debug.SetGCPercent(percent)
		debug.SetMemoryLimit(limit)
	}, struct{}{})
}
