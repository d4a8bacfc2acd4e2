// Package safely keeps a panic on a goroutine, where no caller could recover from it, from ending the process.
package safely

import (
	"fmt"
	"runtime/debug"
)

// Run returns a panic as an error. Its cause may be in stored data, and would then end the server again at every start.
func Run(work func() error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("panic: %v\n%s", cause, debug.Stack())
		}
	}()
	return work()
}
