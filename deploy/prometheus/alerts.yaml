# For a scrape job named gms. docs/operations.md says what to do about each.
groups:
  - name: gms
    rules:
      - alert: GMSDown
        expr: up{job="gms"} == 0 or absent(up{job="gms"})
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "A gms server does not answer."
      - alert: GMSStoreUnreachable
        expr: gms_store_up == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} is cut off from etcd, and refuses calls."
      - alert: GMSCommitsFailing
        expr: increase(gms_commit_duration_seconds_count{result="failed"}[5m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot write to its store. Is the disk full?"
      - alert: GMSCommitsSlow
        expr: histogram_quantile(0.99, sum by (instance, le) (rate(gms_commit_duration_seconds_bucket[5m]))) > 0.5
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Commits on {{ $labels.instance }} take more than half a second."
      - alert: GMSInternalErrors
        expr: sum by (instance) (rate(gms_requests_total{code=~"Internal|500"}[5m])) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} fails requests. Its log has the cause."
      - alert: GMSCallerLimited
        expr: sum by (instance) (rate(gms_requests_total{code=~"ResourceExhausted|429"}[5m])) > 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps refusing a caller that is over a limit."
      - alert: GMSWatchersLag
        expr: histogram_quantile(0.99, sum by (instance, le) (rate(gms_watch_lag_seconds_bucket[5m]))) > 2.5
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Watchers of {{ $labels.instance }} hear of changes late."
      - alert: GMSPartnerDown
        expr: gms_partner_up == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "The link to {{ $labels.partner }} is down, so its groups cannot be regrouped."
      - alert: GMSProseFunctionDown
        expr: gms_prose_function_up == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot reach the ProSe Function, so new groups do not work off-network."
      - alert: GMSWorkOwed
        expr: min_over_time(gms_owed_work[10m]) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is still waiting for {{ $labels.kind }}. See gms status."
      - alert: GMSPoolAlmostFull
        expr: gms_pool_used / gms_pool_size >= 0.9
        labels: {severity: warning}
        annotations:
          summary: "The {{ $labels.pool }} pool of ProSe identifiers is nine tenths used."
      - alert: GMSIdentityProviderDown
        expr: gms_identity_provider_up == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot fetch the identity provider's keys."
      - alert: GMSCertificateExpiring
        expr: gms_certificate_expiry_timestamp_seconds - time() < 7 * 86400
        labels: {severity: warning}
        annotations:
          summary: "The certificate in {{ $labels.file }} expires within a week."
