policies:
  - name: watcher_disables_checkout_flags
    description: The regression watcher may disable flags in checkout.
    actor: agent
    effect: allow
    capabilities: [disable_flag]
    conditions:
      - { field: caller.id, operator: eq, value: regression-watcher }
      - { field: resource.namespace, operator: eq, value: checkout }

  - name: protect_one_click_pay
    description: Only people change one-click-pay.
    actor: agent
    effect: deny
    capabilities: ["flag:disable", "flag:set-default", "segment:zero-rollout", "manifest:revert"]
    conditions:
      - { field: resource.flag, operator: eq, value: one-click-pay }
