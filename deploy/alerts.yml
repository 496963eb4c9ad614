groups:
  - name: rookery
    rules:
      - alert: RookerySelfPreservation
        expr: rookery_self_preservation_active == 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: Many instances are silent on {{ $labels.instance }}, and are kept listed though they may be dead.
      # A node that is gone has no metrics, so no other rule can fire for it.
      - alert: RookeryNodeGone
        expr: up == 0 and on (job, instance) max_over_time(rookery_ready[1d])
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: '{{ $labels.instance }} cannot be scraped.'
      # Discovered targets vanish with their node, and come back at other addresses, so these are counted.
      - alert: RookeryNodesMissing
        expr: (count by (job) (rookery_ready) or 0 * count by (job) (rookery_ready offset 1h)) < count by (job) (rookery_ready offset 1h)
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.job }} has fewer nodes than an hour ago.'
      - alert: RookeryAbsent
        expr: absent(rookery_ready)
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: No Rookery node gives metrics.
      - alert: RookeryNotReady
        expr: rookery_ready == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: '{{ $labels.instance }} is not ready for traffic.'
      - alert: RookeryClusterDegraded
        expr: rookery_cluster_healthy == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.instance }} cannot share its state with all other nodes.'
      - alert: RookeryStorageFailing
        expr: rookery_storage_healthy == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.instance }} cannot write to its disk, so a restart would lose overrides.'
      # Keys are fetched every five minutes. A node that has none has an infinite age.
      - alert: RookeryIssuerUnreachable
        expr: rookery_issuer_keys_age_seconds > 360
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.instance }} cannot fetch the keys of {{ $labels.issuer }}, and refuses tokens that it has no key for.'
      - alert: RookeryManyEvictions
        expr: sum by (instance) (increase(rookery_operations_total{operation="evicted"}[10m])) > 5 + 0.1 * sum by (instance) (rookery_instances)
        labels: { severity: warning }
        annotations:
          summary: More than a tenth of the instances on {{ $labels.instance }} ended without cancelling in ten minutes.
      - alert: RookeryInstancesCrashing
        expr: increase(rookery_lost_connections_total{outcome="suspected"}[15m]) > 3
        labels: { severity: warning }
        annotations:
          summary: Instances keep losing their connection to {{ $labels.instance }} without cancelling, as in a crash loop.
      # A spared instance is evicted about 90 s after its crash, so this rule does not wait.
      - alert: RookeryServiceFailing
        expr: >-
          max by (job, service) (rookery_service_instances{status="SPARED"}) > 0
          and max by (job, service) (rookery_service_instances{status="UP"}) == 0
        labels: { severity: critical }
        annotations:
          summary: Every instance of {{ $labels.service }} that callers are given has lost its connection or fails its check.
      - alert: RookeryInstancesSpared
        expr: max by (job, reason) (rookery_spared_instances) > 0
        for: 30s
        labels: { severity: warning }
        annotations:
          summary: '{{ $value }} instances are still listed as UP, though they seem to be gone ({{ $labels.reason }}).'
      - alert: RookeryServiceEmpty
        expr: >-
          max by (job, service) (rookery_service_instances{status="UP"}) == 0
          unless max by (job, service) (rookery_service_instances{status="SPARED"})
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: '{{ $labels.service }} is registered, but has no instance that is UP.'
      # A lone node forgets its lost services when it restarts, so the second half looks for series that have ended.
      # A service beyond the cap has no series either, nor has one on a node that is not ready.
      - alert: RookeryServiceGone
        expr: >-
          (min by (job, service) (rookery_service_lost) == 1 unless max by (job, service) (rookery_service_instances))
          or (
            max by (job, service) (max_over_time(rookery_service_instances[1h]))
            unless max by (job, service) (rookery_service_instances)
            unless max by (job, service) (rookery_service_lost)
            and on (job) (rookery_ready == 1 and on (job, instance) rookery_services_omitted == 0)
          )
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: '{{ $labels.service }} has lost all its instances. If it is retired, run rookery dismiss.'
      - alert: RookeryServicesOmitted
        expr: rookery_services_omitted > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.instance }} has more services than rookery.metrics.max-services, so not all can alert.'
      - alert: RookeryChecksInDoubt
        expr: rookery_checks_in_doubt == 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.instance }} fails most of its checks, and so lists no instance as DOWN for them.'
