// Package hooks is git's side of Gatekeeper.
//
// [Install] gates a repository: it writes the repository's [Settings] and two
// shell scripts, which run
//
//	BINARY hook pre-receive --settings PATH
//	BINARY hook post-receive --settings PATH
//
// With [Installation.Linger] the first may be the only one, and then also gets "--linger PID".
//
// Inside such a hook, [ReadSettings] loads PATH, [ReadUpdates] parses standard
// input and [Identify] says who is pushing. [Inspect] finds what has broken
// since the install, and [Uninstall] puts back what was there before.
//
// # The road of a push
//
// This package makes no decision. These are the files that a push goes through:
//
//  1. hooks/script.go is the script that git runs.
//  2. cmd/gatekeeper/hook.go reads its arguments, and prints the answer.
//  3. internal/admit/hook.go reads the refs with [ReadUpdates], opens the repository and finds the pusher's token.
//  4. internal/admit/admit.go has internal/admit/gather.go gather the facts, and then takes the next two steps.
//  5. internal/gate/gate.go lists the steps, and returns the decision.
//  6. internal/store/record.go stores it: a refusal with its event, and a push that passed as pending.
//
// The process then waits in step 3 until the ref has moved, or else post-receive comes that far again. Then
// internal/store/settle.go marks the decision accepted and queues its event, which
// internal/outbox sends through the webhook package.
//
// The server joins at step 4, through internal/hosted/change.go. An upload comes from
// internal/hosted/upload.go. For a git push, internal/hosted/receive.go starts git, whose
// hook runs the binary again and comes back to that file by way of step 2.
package hooks
