package drill

import (
	"path"
	"slices"
	"sync"

	"github.com/gatekeeper/gatekeeper/actions"
	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
	"github.com/gatekeeper/gatekeeper/internal/names"
	"github.com/gatekeeper/gatekeeper/policies"
)

// A job is one agent's rollbacks of one flag.
type job struct {
	*agent
	site *site
	flag manifest.Flag
	// zeroed has, by segment, the result that all the flags that use it share.
	zeroed *sync.Map
}

func (j job) run() (results []Result, _ error) {
	if why := j.leftOut(j.flag.Environments); why != "" {
		for _, action := range j.policy.AllowedActions {
			results = append(results, j.result(j.request(action, "")).ending(NotApplicable, "%s", why))
		}
		return results, nil
	}
	st, err := j.stage(j.flag.Excerpt)
	if err != nil {
		return nil, err
	}
	for _, action := range j.policy.AllowedActions {
		var more []Result
		switch action {
		case actions.SetRolloutToZero:
			more, err = j.zero(st)
		case actions.SetVariantDefault:
			more, err = j.byEnvironment(st, j.setDefault)
		case actions.RevertToPreviousVersion:
			more, err = j.byEnvironment(st, j.revert)
		default:
			more, err = j.byEnvironment(st, func(st stage, env string) (Result, error) { return j.rehearse(st, j.request(action, env), nil) })
		}
		if err != nil {
			return nil, err
		}
		results = append(results, more...)
	}
	return results, nil
}

func (j job) stage(excerpt func() *manifest.Excerpt) (stage, error) {
	if j.whole {
		return j.site.stage(j.rules, nil)
	}
	return j.site.stage(j.rules, excerpt())
}

func (j job) request(action actions.Key, env string) actions.Request {
	return actions.Request{Action: action, Key: j.flag.Name, File: j.flag.File, Environment: env}
}

func (j job) result(r actions.Request) Result {
	result := Result{
		Policy: j.policy.Name, Flag: j.flag.Key, Action: r.Action, Namespace: j.site.Name, File: path.Join(j.site.Dir, j.flag.File),
		Key: r.Key, Environment: r.Environment, Variant: r.Variant, Assumes: j.assumes,
	}
	if envs := j.flag.Environments; len(envs) == 1 && envs[0] != decision.OtherEnvironments {
		result.Environment = envs[0]
	}
	return result
}

// leftOut says why the policy means the agent to keep away from the flag in all these environments, if it does.
func (j job) leftOut(envs []string) string {
	problems := j.policy.CheckNamespace(j.site.Name)
	if problems == nil && j.flag.Namespace != "" {
		problems = j.policy.CheckNamespace(j.flag.Namespace)
	}
	scope := *j.policy
	scope.Guards = policies.Guards{AllowedFlags: scope.Guards.AllowedFlags, ForbiddenFlags: scope.Guards.ForbiddenFlags}
	if len(j.allowed(envs)) == 0 {
		scope.Guards.AllowedEnvironments = j.policy.Guards.AllowedEnvironments
	}
	target := actions.Target{Flag: j.flag.Key, Namespace: j.flag.Namespace, Set: j.flag.Set, Environment: envs[len(envs)-1]}
	guarded, _ := scope.CheckGuards(policies.Act{Namespace: j.site.Name, Targets: []actions.Target{target}}) // these guards read nothing
	if problems = append(problems, guarded...); problems == nil {
		return ""
	}
	return "the policy leaves it out: " + problems[0].Error()
}

// allowed lists the environments that the agent may act in. Where a request
// can name one that the manifest does not, those of the policy count too.
func (j job) allowed(envs []string) []string {
	g := j.policy.Guards
	allowed := slices.DeleteFunc(slices.Clone(envs), func(env string) bool { return !g.AllowsEnvironment(env) })
	if len(allowed) == 0 && j.flag.AnyEnvironment && slices.Contains(envs, decision.OtherEnvironments) {
		allowed = slices.DeleteFunc(slices.Clone(g.AllowedEnvironments), func(env string) bool { return !names.IsKey(env) })
	}
	return allowed
}

// byEnvironment tries an action on all of a flag's environments at once. If
// that is refused, it tries each one that the agent could name in its place.
func (j job) byEnvironment(st stage, try func(st stage, env string) (Result, error)) ([]Result, error) {
	all, err := try(st, "")
	if err != nil || all.Outcome != decision.Refused && !all.blind || len(j.flag.Environments) == 1 && !j.flag.AnyEnvironment {
		return []Result{all}, err
	}
	allowed := j.allowed(j.flag.Environments)
	var each []Result
	for _, env := range allowed {
		if env == decision.OtherEnvironments && len(allowed) > 1 {
			continue // it is no environment, but what the others inherit
		}
		one, err := try(st, env)
		if err != nil {
			return nil, err
		}
		each = append(each, one)
	}
	if !slices.Equal(allowed, j.flag.Environments) || slices.ContainsFunc(each, Result.passes) {
		return each, nil
	}
	return []Result{all}, nil
}

func (j job) zero(own stage) (results []Result, _ error) {
	for _, rollout := range j.flag.Rollouts {
		r := actions.Request{Action: actions.SetRolloutToZero, Key: rollout.Key, Variant: rollout.Variant, File: j.flag.File}
		result, err := j.result(r), error(nil)
		switch why := j.leftOut(rollout.Environments); {
		case why != "":
			result = result.ending(NotApplicable, "%s", why)
		case rollout.Variant != "":
			result, err = j.rehearse(own, r, nil)
		default:
			result, err = j.zeroSegment(r, rollout)
		}
		if err != nil {
			return nil, err
		}
		results = append(results, result)
	}
	if results == nil {
		results = []Result{j.result(j.request(actions.SetRolloutToZero, "")).ending(NotApplicable, "the flag has no percentage rollout to zero")}
	}
	return results, nil
}

// zeroSegment rehearses a segment once, as the push is the same for every flag that uses it.
func (j job) zeroSegment(r actions.Request, rollout manifest.Rollout) (Result, error) {
	once, _ := j.zeroed.LoadOrStore(r.Key, sync.OnceValues(func() (Result, error) {
		st, err := j.stage(rollout.Excerpt)
		if err != nil {
			return Result{}, err
		}
		r.File = ""
		return j.rehearse(st, r, nil)
	}))
	result, err := once.(func() (Result, error))()
	result.Flag, result.File = j.flag.Key, j.result(r).File
	return result, err
}

// fallbacks are the variants to make the default: the first that is off, or else every one.
func (j job) fallbacks() []manifest.Variant {
	if i := slices.IndexFunc(j.flag.Variants, func(v manifest.Variant) bool { return v.Off }); i >= 0 {
		return j.flag.Variants[i : i+1]
	}
	return j.flag.Variants
}

// defaultEdit finds a change of the default that act can make. If there is none, the result says why.
func (j job) defaultEdit(st stage, env string) (r actions.Request, edit map[string][]byte, why Result, err error) {
	r = j.request(actions.SetVariantDefault, env)
	why = j.result(r).ending(NotApplicable, "the flag has no variants")
	for _, v := range j.fallbacks() {
		var result Result
		r.Variant = v.Name
		if edit, result, err = j.edit(st, r); len(edit) > 0 || err != nil {
			break
		} else if why.Outcome != decision.Refused {
			why = result
		}
	}
	return r, edit, why, err
}

func (j job) setDefault(st stage, env string) (Result, error) {
	r, edit, why, err := j.defaultEdit(st, env)
	switch {
	case len(edit) > 0:
		return j.rehearse(st, r, nil)
	case err != nil || why.Outcome != decision.Refused || env == "" && len(j.flag.Environments) > 1:
		return why, err
	}
	// Many a healthy flag has no default that callers reach. That matters only if the agent has no other way.
	edit, disable, err := j.edit(st, j.request(actions.DisableFlag, env))
	if disable.Outcome == NotApplicable {
		why = j.result(r).ending(NotApplicable, "%s", disable.Reason)
	} else if len(edit) > 0 && slices.Contains(j.policy.AllowedActions, actions.DisableFlag) {
		why = why.ending(NotApplicable, "disable_flag is the action for this flag: %s", why.Reason)
	}
	return why, err
}

// revert takes the checkout for a bad release. The version before it is made up: it had the flag off, or else another default.
func (j job) revert(st stage, env string) (Result, error) {
	r := actions.Request{Action: actions.RevertToPreviousVersion, Environment: env}
	edit, why, err := j.edit(st, j.request(actions.DisableFlag, env))
	if why.Outcome == decision.Refused && err == nil {
		_, edit, _, err = j.defaultEdit(st, env)
	}
	if len(edit) == 0 || err != nil {
		if why.Outcome == decision.Refused {
			return j.result(r).ending(NotApplicable, "not rehearsed, as no earlier version of the flag can be made up: %s", why.Reason), err
		}
		return j.result(r).ending(NotApplicable, "%s", why.Reason), err
	}
	previous := st.with(j.site.Dir, edit)
	r.Previous = previous.sub(j.site.Dir)
	result, err := j.rehearse(st, r, previous)
	result.Assumes = slices.Concat(result.Assumes, []string{"a revert is taken to undo a person's push that released this one flag"})
	return result, err
}
