package review

import "github.com/gatekeeper/gatekeeper/policies"

// defaultChannels stands for on_block in the config, which a diff cannot see. No channel has this name.
const defaultChannels = ""

// listeners fills in who hears of the events for which a policy names nobody.
func listeners(n policies.Notifications) policies.Notifications {
	if len(n.OnBlock) == 0 {
		n.OnBlock = []string{defaultChannels}
	}
	if n.OnHold == nil {
		n.OnHold = n.OnBlock
	}
	if n.OnObserve == nil {
		n.OnObserve = n.OnAction
	}
	return n
}

func channels(names []string) string {
	if names[0] == defaultChannels { // which is never among others
		return "the config's default channels"
	}
	return quoted(names)
}

// Being watched less counts as a widening, though the gate would accept no more.
func (w writer) notifications(before, after *policies.Policy) {
	old, now := before.Notifications, after.Notifications
	was, is := listeners(old), listeners(now)
	w.listening("actions", was.OnAction, is.OnAction)
	w.listening("blocked pushes", was.OnBlock, is.OnBlock)
	if old.OnHold != nil || now.OnHold != nil { // else it would repeat the line above
		w.listening("held pushes", was.OnHold, is.OnHold)
	}
	if old.OnObserve == nil && !before.Observe { // it had none to report
		was.OnObserve = nil
	}
	if old.OnObserve != nil || now.OnObserve != nil {
		w.listening("observed actions", was.OnObserve, is.OnObserve)
	}
}

func (w writer) listening(event string, was, now []string) {
	if lost := missing(was, now); lost != nil {
		w.add(Widened, "notifications", "Its %s are no longer reported to %s.", event, channels(lost))
	}
	if gained := missing(now, was); gained != nil {
		w.add(Narrowed, "notifications", "Its %s are now also reported to %s.", event, channels(gained))
	}
}
