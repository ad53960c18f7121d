# Written by `npm run generate` from operator/src/api.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: redisclusters.slotkeeper.dev
spec:
  group: slotkeeper.dev
  scope: Namespaced
  names:
    kind: RedisCluster
    singular: rediscluster
    plural: redisclusters
    shortNames:
      - rdc
    categories:
      - slotkeeper
  versions:
    - name: v1
      served: true
      storage: true
      subresources:
        status: {}
        scale:
          specReplicasPath: .spec.shards
          statusReplicasPath: .status.shardCount
          labelSelectorPath: .status.selector
      additionalPrinterColumns:
        - name: Shards
          type: integer
          jsonPath: .spec.shards
        - name: Replicas
          type: integer
          jsonPath: .spec.replicasPerShard
        - name: Available
          type: string
          jsonPath: .status.conditions[?(@.type=="Available")].status
        - name: Ready
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].status
        - name: Phase
          type: string
          jsonPath: .status.phase
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
        - name: Engine
          type: string
          jsonPath: .spec.engine
          priority: 1
        - name: Message
          type: string
          jsonPath: .status.message
          priority: 1
      schema:
        openAPIV3Schema:
          type: object
          required:
            - apiVersion
            - kind
            - metadata
          properties:
            apiVersion:
              type: string
              description: The API group and version.
            kind:
              type: string
              description: The kind of resource.
            metadata:
              type: object
              properties:
                name:
                  type: string
                  maxLength: 40
                  pattern: ^[a-z]([-a-z0-9]*[a-z0-9])?$
            spec:
              description: The cluster that is wanted. Every field is optional.
              default: {}
              type: object
              x-kubernetes-validations:
                - rule: has(self.storage) || !has(oldSelf.storage)
                  message: storage cannot be removed from a cluster; create another with bootstrap.adopt or bootstrap.fromBackup
                - rule: "!has(self.durability) || self.durability.mode != 'Synchronous' || self.engine == 'slotkeeper'"
                  message: Synchronous needs engine slotkeeper, as stock servers answer a write before any replica has it
                - rule: "!has(self.durability) || self.durability.mode != 'Synchronous' || self.durability.minCopies <= self.replicasPerShard + 1"
                  message: minCopies cannot be more than replicasPerShard + 1; lower it, or add replicas
                - rule: "!has(self.autoscaling) || !has(self.autoscaling.minShards) || self.autoscaling.minShards <= self.autoscaling.maxShards"
                  message: autoscaling.maxShards must be at least minShards
                - rule: "!has(self.autoscaling) || !has(self.singleShard) || !self.singleShard"
                  message: singleShard allows one shard only; remove it or autoscaling
                - rule: "!(has(self.singleShard) && self.singleShard) || (has(self.shards) && self.shards == 1)"
                  message: singleShard allows one shard only; set shards to 1, or remove singleShard once no client mixes slots
                - rule: "!(has(self.singleShard) && self.singleShard) || (!has(self.engine) || self.engine == 'slotkeeper')"
                  message: singleShard needs engine slotkeeper, as Redis and Valkey refuse keys of different slots in any cluster
                - rule: "!has(self.tls) || !has(self.tls.allowPlaintext) || !self.tls.allowPlaintext || (!has(self.engine) || self.engine == 'slotkeeper')"
                  message: allowPlaintext needs engine slotkeeper, as a port of Redis or Valkey takes either TLS or plain text
                - rule: "!has(self.expose) || (!has(self.engine) || self.engine == 'slotkeeper') || (!has(self.expose.port) && (!has(self.expose.type) || self.expose.type != 'NodePort'))"
                  message: Redis and Valkey can announce another host but no other port; use type LoadBalancer, without port
              properties:
                shards:
                  default: 3
                  description: The number of primaries, which share the 16384 slots evenly.
                  type: integer
                  minimum: 1
                  maximum: 1000
                singleShard:
                  description: "With shards: 1, allow what a lone Redis does: any keys together, and 16 databases. Refuses more shards."
                  type: boolean
                replicasPerShard:
                  default: 1
                  description: The number of replicas of each primary.
                  type: integer
                  minimum: 0
                  maximum: 9
                engine:
                  default: slotkeeper
                  description: The server that the pods run.
                  type: string
                  enum:
                    - slotkeeper
                    - redis
                    - valkey
                image:
                  description: The server's image. Without it, the operator's default for the engine when the cluster was created.
                  type: string
                  maxLength: 512
                  pattern: ^\S+$
                resources:
                  description: Compute resources of each node.
                  type: object
                  properties:
                    requests:
                      description: What the scheduler reserves for each node.
                      type: object
                      properties:
                        cpu:
                          description: Cores, such as 1 or 500m. A node runs its commands on one core.
                          x-kubernetes-preserve-unknown-fields: true
                          pattern: ^([0-9]+(?:\.[0-9]+)?)([mkKMGT]|[KMGT]i|[kKmMgGtT][bB])?$
                        memory:
                          description: Memory, such as 2Gi.
                          x-kubernetes-int-or-string: true
                          pattern: ^([0-9]+(?:\.[0-9]+)?)([kKMGT]|[KMGT]i|[kKmMgGtT][bB])?$
                        ephemeral-storage:
                          description: Scratch disk, such as 4Gi.
                          x-kubernetes-int-or-string: true
                          pattern: ^([0-9]+(?:\.[0-9]+)?)([kKMGT]|[KMGT]i|[kKmMgGtT][bB])?$
                    limits:
                      description: What a node may use. The memory limit also gives maxmemory its default.
                      type: object
                      properties:
                        cpu:
                          description: Cores, such as 1 or 500m. A node runs its commands on one core.
                          x-kubernetes-preserve-unknown-fields: true
                          pattern: ^([0-9]+(?:\.[0-9]+)?)([mkKMGT]|[KMGT]i|[kKmMgGtT][bB])?$
                        memory:
                          description: Memory, such as 2Gi.
                          x-kubernetes-int-or-string: true
                          pattern: ^([0-9]+(?:\.[0-9]+)?)([kKMGT]|[KMGT]i|[kKmMgGtT][bB])?$
                        ephemeral-storage:
                          description: Scratch disk, such as 4Gi.
                          x-kubernetes-int-or-string: true
                          pattern: ^([0-9]+(?:\.[0-9]+)?)([kKMGT]|[KMGT]i|[kKmMgGtT][bB])?$
                config:
                  description: redis.conf directives, applied live where the server allows. Those that the operator sets are refused.
                  default: {}
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  properties:
                    port:
                      description: "Refused: the operator sets this directive; remove it."
                      x-kubernetes-int-or-string: true
                      x-kubernetes-validations:
                        - rule: "false"
                          message: the operator sets this directive; remove it
                    bind:
                      description: "Refused: the operator sets this directive; remove it."
                      x-kubernetes-int-or-string: true
                      x-kubernetes-validations:
                        - rule: "false"
                          message: the operator sets this directive; remove it
                    unixsocket:
                      description: "Refused: the operator sets this directive; remove it."
                      x-kubernetes-int-or-string: true
                      x-kubernetes-validations:
                        - rule: "false"
                          message: the operator sets this directive; remove it
                    daemonize:
                      description: "Refused: the operator sets this directive; remove it."
                      x-kubernetes-int-or-string: true
                      x-kubernetes-validations:
                        - rule: "false"
                          message: the operator sets this directive; remove it
                    supervised:
                      description: "Refused: the operator sets this directive; remove it."
                      x-kubernetes-int-or-string: true
                      x-kubernetes-validations:
                        - rule: "false"
                          message: the operator sets this directive; remove it
                    pidfile:
                      description: "Refused: the operator sets this directive; remove it."
                      x-kubernetes-int-or-string: true
                      x-kubernetes-validations:
                        - rule: "false"
                          message: the operator sets this directive; remove it
                    logfile:
                      description: "Refused: the operator sets this directive; remove it."
                      x-kubernetes-int-or-string: true
                      x-kubernetes-validations:
                        - rule: "false"
                          message: the operator sets this directive; remove it
                    include:
                      description: "Refused: the operator sets this directive; remove it."
                      x-kubernetes-int-or-string: true
                      x-kubernetes-validations:
                        - rule: "false"
                          message: the operator sets this directive; remove it
                    rename-command:
                      description: "Refused: the operator sets this directive; remove it."
                      x-kubernetes-int-or-string: true
                      x-kubernetes-validations:
                        - rule: "false"
                          message: the operator sets this directive; remove it
                    protected-mode:
                      description: "Refused: the operator sets this directive; remove it."
                      x-kubernetes-int-or-string: true
                      x-kubernetes-validations:
                        - rule: "false"
                          message: the operator sets this directive; remove it
                    metrics-port:
                      description: "Refused: the operator sets this directive; remove it."
                      x-kubernetes-int-or-string: true
                      x-kubernetes-validations:
                        - rule: "false"
                          message: the operator sets this directive; remove it
                    cluster-enabled:
                      description: "Refused: the operator sets this directive; remove it."
                      x-kubernetes-int-or-string: true
                      x-kubernetes-validations:
                        - rule: "false"
                          message: the operator sets this directive; remove it
                    cluster-config-file:
                      description: "Refused: the operator sets this directive; remove it."
                      x-kubernetes-int-or-string: true
                      x-kubernetes-validations:
                        - rule: "false"
                          message: the operator sets this directive; remove it
                    cluster-port:
                      description: "Refused: the operator sets this directive; remove it."
                      x-kubernetes-int-or-string: true
                      x-kubernetes-validations:
                        - rule: "false"
                          message: the operator sets this directive; remove it
                    cluster-allow-replica-migration:
                      description: "Refused: the operator sets this directive; remove it."
                      x-kubernetes-int-or-string: true
                      x-kubernetes-validations:
                        - rule: "false"
                          message: the operator sets this directive; remove it
                    cluster-secret:
                      description: "Refused: the operator sets this directive; remove it."
                      x-kubernetes-int-or-string: true
                      x-kubernetes-validations:
                        - rule: "false"
                          message: the operator sets this directive; remove it
                    cluster-secret-previous:
                      description: "Refused: the operator sets this directive; remove it."
                      x-kubernetes-int-or-string: true
                      x-kubernetes-validations:
                        - rule: "false"
                          message: the operator sets this directive; remove it
                    cluster-secret-required:
                      description: "Refused: the operator sets this directive; remove it."
                      x-kubernetes-int-or-string: true
                      x-kubernetes-validations:
                        - rule: "false"
                          message: the operator sets this directive; remove it
                    cluster-restart-hold:
                      description: "Refused: the operator sets this directive; remove it."
                      x-kubernetes-int-or-string: true
                      x-kubernetes-validations:
                        - rule: "false"
                          message: the operator sets this directive; remove it
                    syslog-ident:
                      description: "Refused: the operator sets this directive; remove it."
                      x-kubernetes-int-or-string: true
                      x-kubernetes-validations:
                        - rule: "false"
                          message: the operator sets this directive; remove it
                    cluster-allow-cross-slot-keys:
                      description: "Refused: the operator sets this directive; use spec.singleShard."
                      x-kubernetes-int-or-string: true
                      x-kubernetes-validations:
                        - rule: "false"
                          message: the operator sets this directive; use spec.singleShard
                    cluster-outside-port:
                      description: "Refused: the operator sets this directive; use spec.expose."
                      x-kubernetes-int-or-string: true
                      x-kubernetes-validations:
                        - rule: "false"
                          message: the operator sets this directive; use spec.expose
                    cluster-outside-addresses:
                      description: "Refused: the operator sets this directive; use spec.expose."
                      x-kubernetes-int-or-string: true
                      x-kubernetes-validations:
                        - rule: "false"
                          message: the operator sets this directive; use spec.expose
                    replicaof:
                      description: "Refused: the operator sets this directive; use spec.replicasPerShard."
                      x-kubernetes-int-or-string: true
                      x-kubernetes-validations:
                        - rule: "false"
                          message: the operator sets this directive; use spec.replicasPerShard
                    slaveof:
                      description: "Refused: the operator sets this directive; use spec.replicasPerShard."
                      x-kubernetes-int-or-string: true
                      x-kubernetes-validations:
                        - rule: "false"
                          message: the operator sets this directive; use spec.replicasPerShard
                    dir:
                      description: "Refused: the operator sets this directive; use spec.storage."
                      x-kubernetes-int-or-string: true
                      x-kubernetes-validations:
                        - rule: "false"
                          message: the operator sets this directive; use spec.storage
                    dbfilename:
                      description: "Refused: the operator sets this directive; use spec.storage."
                      x-kubernetes-int-or-string: true
                      x-kubernetes-validations:
                        - rule: "false"
                          message: the operator sets this directive; use spec.storage
                    appenddirname:
                      description: "Refused: the operator sets this directive; use spec.storage."
                      x-kubernetes-int-or-string: true
                      x-kubernetes-validations:
                        - rule: "false"
                          message: the operator sets this directive; use spec.storage
                    appendfilename:
                      description: "Refused: the operator sets this directive; use spec.storage."
                      x-kubernetes-int-or-string: true
                      x-kubernetes-validations:
                        - rule: "false"
                          message: the operator sets this directive; use spec.storage
                    requirepass:
                      description: "Refused: the operator sets this directive; use spec.auth."
                      x-kubernetes-int-or-string: true
                      x-kubernetes-validations:
                        - rule: "false"
                          message: the operator sets this directive; use spec.auth
                    masterauth:
                      description: "Refused: the operator sets this directive; use spec.auth."
                      x-kubernetes-int-or-string: true
                      x-kubernetes-validations:
                        - rule: "false"
                          message: the operator sets this directive; use spec.auth
                    masteruser:
                      description: "Refused: the operator sets this directive; use spec.auth."
                      x-kubernetes-int-or-string: true
                      x-kubernetes-validations:
                        - rule: "false"
                          message: the operator sets this directive; use spec.auth
                    primaryauth:
                      description: "Refused: the operator sets this directive; use spec.auth."
                      x-kubernetes-int-or-string: true
                      x-kubernetes-validations:
                        - rule: "false"
                          message: the operator sets this directive; use spec.auth
                    primaryuser:
                      description: "Refused: the operator sets this directive; use spec.auth."
                      x-kubernetes-int-or-string: true
                      x-kubernetes-validations:
                        - rule: "false"
                          message: the operator sets this directive; use spec.auth
                    user:
                      description: "Refused: the operator sets this directive; use spec.auth."
                      x-kubernetes-int-or-string: true
                      x-kubernetes-validations:
                        - rule: "false"
                          message: the operator sets this directive; use spec.auth
                    aclfile:
                      description: "Refused: the operator sets this directive; use spec.auth."
                      x-kubernetes-int-or-string: true
                      x-kubernetes-validations:
                        - rule: "false"
                          message: the operator sets this directive; use spec.auth
                    tls-port:
                      description: "Refused: the operator sets this directive; use spec.tls."
                      x-kubernetes-int-or-string: true
                      x-kubernetes-validations:
                        - rule: "false"
                          message: the operator sets this directive; use spec.tls
                    tls-mode:
                      description: "Refused: the operator sets this directive; use spec.tls."
                      x-kubernetes-int-or-string: true
                      x-kubernetes-validations:
                        - rule: "false"
                          message: the operator sets this directive; use spec.tls
                    tls-cluster:
                      description: "Refused: the operator sets this directive; use spec.tls."
                      x-kubernetes-int-or-string: true
                      x-kubernetes-validations:
                        - rule: "false"
                          message: the operator sets this directive; use spec.tls
                    tls-replication:
                      description: "Refused: the operator sets this directive; use spec.tls."
                      x-kubernetes-int-or-string: true
                      x-kubernetes-validations:
                        - rule: "false"
                          message: the operator sets this directive; use spec.tls
                    tls-cert-file:
                      description: "Refused: the operator sets this directive; use spec.tls."
                      x-kubernetes-int-or-string: true
                      x-kubernetes-validations:
                        - rule: "false"
                          message: the operator sets this directive; use spec.tls
                    tls-key-file:
                      description: "Refused: the operator sets this directive; use spec.tls."
                      x-kubernetes-int-or-string: true
                      x-kubernetes-validations:
                        - rule: "false"
                          message: the operator sets this directive; use spec.tls
                    tls-key-file-pass:
                      description: "Refused: the operator sets this directive; use spec.tls."
                      x-kubernetes-int-or-string: true
                      x-kubernetes-validations:
                        - rule: "false"
                          message: the operator sets this directive; use spec.tls
                    tls-ca-cert-file:
                      description: "Refused: the operator sets this directive; use spec.tls."
                      x-kubernetes-int-or-string: true
                      x-kubernetes-validations:
                        - rule: "false"
                          message: the operator sets this directive; use spec.tls
                    tls-ca-cert-dir:
                      description: "Refused: the operator sets this directive; use spec.tls."
                      x-kubernetes-int-or-string: true
                      x-kubernetes-validations:
                        - rule: "false"
                          message: the operator sets this directive; use spec.tls
                    tls-client-cert-file:
                      description: "Refused: the operator sets this directive; use spec.tls."
                      x-kubernetes-int-or-string: true
                      x-kubernetes-validations:
                        - rule: "false"
                          message: the operator sets this directive; use spec.tls
                    tls-client-key-file:
                      description: "Refused: the operator sets this directive; use spec.tls."
                      x-kubernetes-int-or-string: true
                      x-kubernetes-validations:
                        - rule: "false"
                          message: the operator sets this directive; use spec.tls
                    tls-client-key-file-pass:
                      description: "Refused: the operator sets this directive; use spec.tls."
                      x-kubernetes-int-or-string: true
                      x-kubernetes-validations:
                        - rule: "false"
                          message: the operator sets this directive; use spec.tls
                    cluster-announce-ip:
                      description: "Refused: the operator sets this directive; use spec.announce."
                      x-kubernetes-int-or-string: true
                      x-kubernetes-validations:
                        - rule: "false"
                          message: the operator sets this directive; use spec.announce
                    cluster-announce-port:
                      description: "Refused: the operator sets this directive; use spec.announce."
                      x-kubernetes-int-or-string: true
                      x-kubernetes-validations:
                        - rule: "false"
                          message: the operator sets this directive; use spec.announce
                    cluster-announce-tls-port:
                      description: "Refused: the operator sets this directive; use spec.announce."
                      x-kubernetes-int-or-string: true
                      x-kubernetes-validations:
                        - rule: "false"
                          message: the operator sets this directive; use spec.announce
                    cluster-announce-bus-port:
                      description: "Refused: the operator sets this directive; use spec.announce."
                      x-kubernetes-int-or-string: true
                      x-kubernetes-validations:
                        - rule: "false"
                          message: the operator sets this directive; use spec.announce
                    cluster-announce-hostname:
                      description: "Refused: the operator sets this directive; use spec.announce."
                      x-kubernetes-int-or-string: true
                      x-kubernetes-validations:
                        - rule: "false"
                          message: the operator sets this directive; use spec.announce
                    cluster-preferred-endpoint-type:
                      description: "Refused: the operator sets this directive; use spec.announce."
                      x-kubernetes-int-or-string: true
                      x-kubernetes-validations:
                        - rule: "false"
                          message: the operator sets this directive; use spec.announce
                storage:
                  description: A volume for each node, with the append-only file on. Without it, memory only. It can be added, but not removed.
                  type: object
                  required:
                    - size
                  properties:
                    size:
                      x-kubernetes-int-or-string: true
                      pattern: ^([0-9]+(?:\.[0-9]+)?)([kKMGT]|[KMGT]i|[kKmMgGtT][bB])?$
                      description: The size of each volume. It can grow, but shrink only with a change of className.
                    className:
                      description: The StorageClass; a change replaces each volume in turn. Without it, the default class.
                      type: string
                      maxLength: 253
                      pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                    whenDeleted:
                      default: Retain
                      description: What happens to the volumes when the RedisCluster is deleted.
                      type: string
                      enum:
                        - Retain
                        - Delete
                placement:
                  description: How the copies of a shard are kept apart.
                  default: {}
                  type: object
                  properties:
                    zones:
                      x-kubernetes-preserve-unknown-fields: true
                      description: Whether the copies of a shard lie in different zones.
                      default: Preferred
                      enum:
                        - Preferred
                        - Required
                        - "Off"
                        - false
                    hosts:
                      x-kubernetes-preserve-unknown-fields: true
                      description: Whether the copies of a shard lie on different hosts.
                      default: Preferred
                      enum:
                        - Preferred
                        - Required
                        - "Off"
                        - false
                auth:
                  description: Passwords and users. A changed Secret takes effect without a restart.
                  default: {}
                  type: object
                  x-kubernetes-validations:
                    - rule: "!has(self.users) || size(self.users) == 0 || !has(self.enabled) || self.enabled"
                      message: users need auth; set enabled to true or remove them
                  properties:
                    enabled:
                      default: true
                      description: Whether clients must give a password.
                      type: boolean
                    secretName:
                      description: A Secret whose key password is the default user's. Without it, the Secret NAME-auth is generated.
                      type: string
                      maxLength: 253
                      pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                    overlapSeconds:
                      default: 600
                      description: How long a password still works after its Secret has changed.
                      type: integer
                      minimum: 0
                      maximum: 2592000
                    users:
                      default: []
                      x-kubernetes-list-type: map
                      x-kubernetes-list-map-keys:
                        - name
                      description: More ACL users.
                      maxItems: 100
                      type: array
                      items:
                        type: object
                        required:
                          - name
                          - secretName
                          - rules
                        properties:
                          name:
                            type: string
                            maxLength: 64
                            pattern: ^[A-Za-z0-9][-A-Za-z0-9_.@]*$
                            x-kubernetes-validations:
                              - rule: '!(self in ["default","slotkeeper-operator","slotkeeper-replication"])'
                                message: this user is the operator's; choose another name
                            description: The name that clients give to AUTH.
                          secretName:
                            type: string
                            maxLength: 253
                            pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                            description: A Secret whose key password holds the user's password.
                          rules:
                            type: string
                            maxLength: 4096
                            pattern: ^ *(([-+~%&][!-'*-~]+|all(keys|channels|commands)|nocommands|reset(keys|channels))( +|$))+$
                            description: What the user may do, as ACL rules for commands, keys and channels, such as `~app:* +@read`.
                tls:
                  description: TLS for clients, replication and the cluster bus. It can be turned on and off.
                  type: object
                  required:
                    - secretName
                  properties:
                    secretName:
                      type: string
                      maxLength: 253
                      pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                      description: A kubernetes.io/tls Secret with tls.crt, tls.key and ca.crt. The certificate must allow server and client use.
                    allowPlaintext:
                      description: Admit clients without TLS too, on the same port, so that they can change over one by one.
                      type: boolean
                announce:
                  default: IP
                  description: "What redirects name: pod IPs, or the pods' DNS names, which TLS clients can verify."
                  type: string
                  enum:
                    - IP
                    - Hostname
                proxy:
                  description: Proxies that serve the whole cluster at one address, to any client.
                  type: object
                  properties:
                    replicas:
                      default: 2
                      description: The number of proxy pods. Each uses at most one core.
                      type: integer
                      minimum: 1
                      maximum: 100
                    service:
                      description: How clients reach the proxies.
                      default: {}
                      type: object
                      properties:
                        type:
                          default: ClusterIP
                          description: The type of the Service NAME-proxy.
                          type: string
                          enum:
                            - ClusterIP
                            - NodePort
                            - LoadBalancer
                        annotations:
                          description: Annotations of the Service, such as a cloud's load balancer takes.
                          type: object
                          additionalProperties:
                            type: string
                    announce:
                      description: HOST:PORT that cluster clients are told, if they come from outside. Plain clients need none.
                      type: string
                      maxLength: 260
                      pattern: ^([-A-Za-z0-9.]+|\[[0-9A-Fa-f:.]+\]):[0-9]{1,5}$
                    image:
                      description: The proxy's image. Without it, the operator's own, which it then follows.
                      type: string
                      maxLength: 512
                      pattern: ^\S+$
                    resources:
                      description: Compute resources of each proxy.
                      type: object
                      properties:
                        requests:
                          description: What the scheduler reserves for each proxy.
                          type: object
                          properties:
                            cpu:
                              description: Cores, such as 1 or 500m. A node runs its commands on one core.
                              x-kubernetes-preserve-unknown-fields: true
                              pattern: ^([0-9]+(?:\.[0-9]+)?)([mkKMGT]|[KMGT]i|[kKmMgGtT][bB])?$
                            memory:
                              description: Memory, such as 2Gi.
                              x-kubernetes-int-or-string: true
                              pattern: ^([0-9]+(?:\.[0-9]+)?)([kKMGT]|[KMGT]i|[kKmMgGtT][bB])?$
                            ephemeral-storage:
                              description: Scratch disk, such as 4Gi.
                              x-kubernetes-int-or-string: true
                              pattern: ^([0-9]+(?:\.[0-9]+)?)([kKMGT]|[KMGT]i|[kKmMgGtT][bB])?$
                        limits:
                          description: What a proxy may use. A quarter of the memory limit is for buffers.
                          type: object
                          properties:
                            cpu:
                              description: Cores, such as 1 or 500m. A node runs its commands on one core.
                              x-kubernetes-preserve-unknown-fields: true
                              pattern: ^([0-9]+(?:\.[0-9]+)?)([mkKMGT]|[KMGT]i|[kKmMgGtT][bB])?$
                            memory:
                              description: Memory, such as 2Gi.
                              x-kubernetes-int-or-string: true
                              pattern: ^([0-9]+(?:\.[0-9]+)?)([kKMGT]|[KMGT]i|[kKmMgGtT][bB])?$
                            ephemeral-storage:
                              description: Scratch disk, such as 4Gi.
                              x-kubernetes-int-or-string: true
                              pattern: ^([0-9]+(?:\.[0-9]+)?)([kKMGT]|[KMGT]i|[kKmMgGtT][bB])?$
                    podTemplate:
                      description: Merged over the proxies' pods, whose container is called proxy.
                      type: object
                      properties:
                        metadata:
                          description: Metadata for each pod.
                          type: object
                          properties:
                            labels:
                              description: More labels for each pod.
                              type: object
                              additionalProperties:
                                type: string
                            annotations:
                              description: More annotations for each pod.
                              type: object
                              additionalProperties:
                                type: string
                        spec:
                          description: Part of a PodSpec. Lists of named items merge by name; the server's container is called node.
                          type: object
                          x-kubernetes-preserve-unknown-fields: true
                expose:
                  description: An address for each pod, for cluster clients outside Kubernetes.
                  type: object
                  x-kubernetes-validations:
                    - rule: "!has(self.type) || self.type != 'ClusterIP' || has(self.hostname)"
                      message: type ClusterIP needs a hostname, by which your gateway leads to each pod's Service
                  properties:
                    type:
                      default: LoadBalancer
                      description: The type of each pod's Service, which is named after the pod.
                      type: string
                      enum:
                        - ClusterIP
                        - NodePort
                        - LoadBalancer
                    hostname:
                      description: The name to announce, with {pod} for the pod's. Without it, the load balancer's or the host's address.
                      type: string
                      maxLength: 200
                      pattern: ^([-a-z0-9.]|\{pod\})+$
                    port:
                      description: The port to announce. Without it, the Service's node port or 6379.
                      type: integer
                      minimum: 1
                      maximum: 65535
                    annotations:
                      description: Annotations of each Service. In a value, {pod} stands for the pod's name.
                      type: object
                      additionalProperties:
                        type: string
                networkPolicy:
                  description: The NetworkPolicy that closes the cluster bus.
                  default: {}
                  type: object
                  properties:
                    enabled:
                      default: true
                      description: Admit only the cluster's pods to the bus port, and anyone to other ports. Turn it off to use your own.
                      type: boolean
                balance:
                  description: What the shards share evenly. Without it, Slots.
                  type: string
                  enum:
                    - Slots
                    - Memory
                    - Load
                autoscaling:
                  description: Lets the operator choose the number of shards. shards is then only where it starts, and is not changed.
                  type: object
                  required:
                    - maxShards
                  properties:
                    minShards:
                      default: 1
                      description: The fewest shards.
                      type: integer
                      minimum: 1
                      maximum: 1000
                    maxShards:
                      type: integer
                      minimum: 1
                      maximum: 1000
                      description: The most shards.
                    targetMemoryPercent:
                      default: 70
                      description: How much of maxmemory a primary should use, on average.
                      type: integer
                      minimum: 10
                      maximum: 95
                    targetCPUPercent:
                      description: How much of one core a primary should use, on average. Without it, CPU is ignored.
                      type: integer
                      minimum: 10
                      maximum: 100
                    scaleInAfterSeconds:
                      default: 900
                      description: For how long a shard must have been spare before it is removed.
                      type: integer
                      minimum: 0
                      maximum: 604800
                resharding:
                  description: How slots move when the number of shards changes.
                  type: object
                  properties:
                    maxBytesPerSecond:
                      description: The most that one move of slots sends in a second, such as 50Mi. Without it, or with 0, there is no cap.
                      x-kubernetes-int-or-string: true
                      pattern: ^([0-9]+(?:\.[0-9]+)?)([kKMGT]|[KMGT]i|[kKmMgGtT][bB])?$
                durability:
                  description: Whether a failover can lose acknowledged writes. It can be changed on a running cluster.
                  type: object
                  properties:
                    mode:
                      default: Asynchronous
                      description: Synchronous answers a write only once every in-sync copy has it, so that no failover loses it.
                      type: string
                      enum:
                        - Asynchronous
                        - Synchronous
                    minCopies:
                      default: 2
                      description: In Synchronous mode, the fewest nodes that hold each acknowledged write, the primary included.
                      type: integer
                      minimum: 1
                      maximum: 10
                recovery:
                  description: What the operator may do when the cluster cannot heal itself.
                  default: {}
                  type: object
                  properties:
                    takeover:
                      default: Fenced
                      description: Fenced promotes a replica without a vote when no election is possible and the primary is known to be gone.
                      type: string
                      enum:
                        - Fenced
                        - Never
                    onShardLoss:
                      default: Wait
                      description: "When a shard loses every copy: Wait for one to return, or Recreate its slots empty."
                      type: string
                      enum:
                        - Wait
                        - Recreate
                bootstrap:
                  description: Where a new cluster's data comes from. Without it, it starts empty.
                  type: object
                  x-kubernetes-validations:
                    - rule: "!(has(self.adopt) && has(self.fromBackup))"
                      message: adopt and fromBackup exclude each other; keep one
                  properties:
                    adopt:
                      description: Take over a running Redis Cluster, with its data and without downtime.
                      type: object
                      required:
                        - address
                      properties:
                        address:
                          type: string
                          maxLength: 260
                          pattern: ^([-A-Za-z0-9.]+|\[[0-9A-Fa-f:.]+\]):[0-9]{1,5}$
                          description: HOST:PORT of any node of the running cluster.
                        secretName:
                          description: A Secret with the running cluster's password and, if it is not the default user's, username.
                          type: string
                          maxLength: 253
                          pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                    fromBackup:
                      description: Load a backup, taken with any number of shards.
                      type: object
                      required:
                        - name
                      properties:
                        name:
                          type: string
                          maxLength: 512
                          pattern: ^[A-Za-z0-9][-A-Za-z0-9._/]*$
                          description: A completed RedisClusterBackup in this namespace or, with s3, the backup's folder under the prefix.
                        s3:
                          description: Where the backup lies, when no RedisClusterBackup describes it.
                          type: object
                          required:
                            - bucket
                          properties:
                            bucket:
                              type: string
                              maxLength: 255
                              pattern: ^[A-Za-z0-9][-A-Za-z0-9._]*$
                              description: The bucket, which must exist.
                            prefix:
                              default: ""
                              description: The folder in the bucket under which backups lie.
                              type: string
                              maxLength: 512
                              pattern: ^[-A-Za-z0-9._/]*$
                            endpoint:
                              description: The URL of an S3-compatible service. Without it, Amazon S3 in the region.
                              type: string
                              maxLength: 512
                              pattern: ^https?:\/\/[^\s@?#]+$
                            region:
                              default: us-east-1
                              description: The region that requests are signed for.
                              type: string
                              maxLength: 64
                              pattern: ^[-a-z0-9]+$
                            secretName:
                              description: A Secret with the keys AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and, if needed, AWS_SESSION_TOKEN. Without it, the operator's own AWS role.
                              type: string
                              maxLength: 253
                              pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                backup:
                  description: Backups to S3-compatible storage.
                  type: object
                  required:
                    - s3
                  properties:
                    schedule:
                      description: "When to take a backup: five cron fields, in UTC. Without it, backups are taken on demand only."
                      type: string
                      maxLength: 200
                      pattern: ^(@(hourly|daily|weekly|monthly|yearly)|[-0-9A-Za-z*,/]+( +[-0-9A-Za-z*,/]+){4})$
                    keep:
                      default: 7
                      description: How many completed scheduled backups to keep.
                      type: integer
                      minimum: 1
                      maximum: 1000
                    s3:
                      type: object
                      required:
                        - bucket
                      description: Where backups go.
                      properties:
                        bucket:
                          type: string
                          maxLength: 255
                          pattern: ^[A-Za-z0-9][-A-Za-z0-9._]*$
                          description: The bucket, which must exist.
                        prefix:
                          default: ""
                          description: The folder in the bucket under which backups lie.
                          type: string
                          maxLength: 512
                          pattern: ^[-A-Za-z0-9._/]*$
                        endpoint:
                          description: The URL of an S3-compatible service. Without it, Amazon S3 in the region.
                          type: string
                          maxLength: 512
                          pattern: ^https?:\/\/[^\s@?#]+$
                        region:
                          default: us-east-1
                          description: The region that requests are signed for.
                          type: string
                          maxLength: 64
                          pattern: ^[-a-z0-9]+$
                        secretName:
                          description: A Secret with the keys AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and, if needed, AWS_SESSION_TOKEN. Without it, the operator's own AWS role.
                          type: string
                          maxLength: 253
                          pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                    check:
                      description: Restores the newest backup into a temporary cluster, to show that it can be restored.
                      type: object
                      required:
                        - schedule
                      properties:
                        schedule:
                          type: string
                          maxLength: 200
                          pattern: ^(@(hourly|daily|weekly|monthly|yearly)|[-0-9A-Za-z*,/]+( +[-0-9A-Za-z*,/]+){4})$
                          description: "When to check: five cron fields, in UTC."
                        timeoutSeconds:
                          default: 3600
                          description: After how long a check that has not ended has failed.
                          type: integer
                          minimum: 1
                          maximum: 604800
                podTemplate:
                  description: Merged over the pods that the operator builds.
                  type: object
                  properties:
                    metadata:
                      description: Metadata for each pod.
                      type: object
                      properties:
                        labels:
                          description: More labels for each pod.
                          type: object
                          additionalProperties:
                            type: string
                        annotations:
                          description: More annotations for each pod.
                          type: object
                          additionalProperties:
                            type: string
                    spec:
                      description: Part of a PodSpec. Lists of named items merge by name; the server's container is called node.
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                paused:
                  default: false
                  description: When true, the operator reports status and changes nothing.
                  type: boolean
            status:
              description: The cluster as the operator last saw it.
              type: object
              properties:
                observedGeneration:
                  description: The generation of the spec that this status answers.
                  type: integer
                phase:
                  description: What the cluster is doing, in one word.
                  type: string
                message:
                  description: What the operator is doing or waiting for.
                  type: string
                progress:
                  description: How far a long operation has come.
                  type: object
                  required:
                    - done
                    - total
                    - unit
                  properties:
                    done:
                      type: integer
                      description: Units finished.
                    total:
                      type: integer
                      description: Units in all.
                    unit:
                      type: string
                      description: What is counted, such as slots or pods.
                blockers:
                  description: What blocks progress, and what a person can do about it.
                  type: array
                  items:
                    type: string
                conditions:
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - type
                  description: Available, Ready, Progressing, Degraded and, in synchronous mode, Durable.
                  type: array
                  items:
                    type: object
                    required:
                      - type
                      - status
                      - reason
                      - message
                    properties:
                      type:
                        type: string
                        enum:
                          - Available
                          - Ready
                          - Progressing
                          - Degraded
                          - Durable
                        description: "Available: every slot is served. Ready: the cluster matches the spec. Progressing: the operator is changing it. Degraded: a copy is missing or something blocks. Durable, only in synchronous mode: no acknowledged write can be lost."
                      status:
                        type: string
                        enum:
                          - "True"
                          - "False"
                          - Unknown
                        description: Whether the condition holds.
                      reason:
                        type: string
                        description: The cause, as one word for programs.
                      message:
                        type: string
                        description: The cause, for people.
                      lastTransitionTime:
                        description: When the status last changed.
                        type: string
                        format: date-time
                      observedGeneration:
                        description: The generation of the spec that this was judged against.
                        type: integer
                shardCount:
                  description: The number of shards that own slots.
                  type: integer
                shards:
                  description: Each shard's members and slots.
                  type: array
                  items:
                    type: object
                    required:
                      - index
                      - replicas
                      - slots
                      - slotCount
                    properties:
                      index:
                        type: integer
                        description: The shard's number, from 0.
                      primary:
                        description: The node that serves the shard's slots.
                        type: object
                        required:
                          - name
                        properties:
                          name:
                            type: string
                            description: The pod.
                          id:
                            description: The node ID.
                            type: string
                          address:
                            description: HOST:PORT for clients.
                            type: string
                          outsideAddress:
                            description: With spec.expose, HOST:PORT for clients outside Kubernetes.
                            type: string
                          zone:
                            description: The zone of the pod's host.
                            type: string
                      replicas:
                        type: array
                        description: The nodes that copy the primary.
                        items:
                          type: object
                          required:
                            - name
                            - synced
                          properties:
                            name:
                              type: string
                              description: The pod.
                            id:
                              description: The node ID.
                              type: string
                            address:
                              description: HOST:PORT for clients.
                              type: string
                            outsideAddress:
                              description: With spec.expose, HOST:PORT for clients outside Kubernetes.
                              type: string
                            zone:
                              description: The zone of the pod's host.
                              type: string
                            synced:
                              type: boolean
                              description: Whether it holds the data set and follows its primary.
                            lag:
                              description: Bytes of the replication stream that it was behind when status was last written.
                              type: integer
                      slots:
                        type: string
                        description: The slot ranges, such as 0-5460,6000.
                      slotCount:
                        type: integer
                        description: The number of slots.
                      term:
                        description: In synchronous mode, the number of the present primary's reign.
                        type: integer
                      inSync:
                        description: In synchronous mode, the pods that answer and hold every acknowledged write.
                        type: array
                        items:
                          type: string
                      minCopies:
                        description: In synchronous mode, how many of those the shard needs to take writes.
                        type: integer
                proxy:
                  description: Where the proxies are reached.
                  type: object
                  required:
                    - address
                    - readyReplicas
                  properties:
                    address:
                      type: string
                      description: HOST:PORT inside Kubernetes.
                    externalAddress:
                      description: HOST:PORT of its load balancer.
                      type: string
                    nodePort:
                      description: Its port on every host, with a Service of type NodePort or LoadBalancer.
                      type: integer
                    readyReplicas:
                      type: integer
                      description: The number of proxies that serve.
                selector:
                  description: The label selector of the cluster's pods.
                  type: string
          description: A Redis Cluster that the operator creates, scales, upgrades and heals.
