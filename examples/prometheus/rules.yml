groups:
  - name: flags
    rules:
      - record: flag_variant:requests:5m
        expr: sum by (flag, variant) (increase(shop_requests_total[5m]))

      - record: flag_variant:error_ratio:5m
        expr: sum by (flag, variant) (increase(shop_errors_total[5m])) / flag_variant:requests:5m

      # The policy reads the next two, so review a change to them as you would a change to the policy.
      # This is how much more often a request fails with the flag on than with it off.
      - record: flag:error_lift:5m
        expr: flag_variant:error_ratio:5m{variant="on"} - ignoring (variant) flag_variant:error_ratio:5m{variant="off"}

      # A comparison is only as good as its smaller side.
      - record: flag:samples:5m
        expr: min by (flag) (flag_variant:requests:5m{variant=~"on|off"})

      # The alert only says where to look. The gate measures for itself, against the policy's bound.
      - alert: FlagRaisesErrors
        expr: flag:error_lift:5m > 0.05 and flag:samples:5m >= 2000
        for: 2m
        labels:
          gatekeeper_flag: "{{ $labels.flag }}"
          gatekeeper_environment: production
        annotations:
          summary: Requests fail more often with {{ $labels.flag }} on than with it off.
