// Package hooks is git's side of Gatekeeper.
//
// [Install] gates a repository: it writes the repository's [Settings] and two
// shell scripts, which run
//
//	BINARY hook pre-receive --settings PATH
//	BINARY hook post-receive --settings PATH
//
// Inside such a hook, [ReadSettings] loads PATH, [ReadUpdates] parses standard
// input and [Identify] says who is pushing. [Inspect] finds what has broken
// since the install, and [Uninstall] puts back what was there before.
//
// # The road of a push
//
// This package makes no decision. Each file below calls the next:
//
//  1. hooks/script.go is the script that git runs.
//  2. cmd/gatekeeper/hook.go reads its arguments, and prints the answer.
//  3. internal/admit/hook.go reads the refs with [ReadUpdates], opens the repository and finds the pusher's token.
//  4. internal/admit/admit.go gathers the facts, asks the gate, and has the store record the decision.
//  5. internal/gate/gate.go lists the steps, and returns the decision.
//
// Once the ref has moved, post-receive takes steps 1 to 3 again. Then
// internal/store/settle.go marks the decision accepted and queues its event, which
// internal/outbox sends through the webhook package.
//
// The server joins at step 4: from internal/hosted/receive.go for a git push, and
// from internal/hosted/upload.go for an upload.
package hooks
