// What events need from a store. Each consumer has a delivery for every event that it has yet to handle. It is written in
// the event's own transaction, so a consumer keeps no position in the log that a late commit could fall behind.
import type { Awaitable } from '../core/awaitable.js'
import type { TenantId } from '../core/ids.js'
import type { AuditActor } from '../store/adapter.js'
import type { CheckedLogFilter } from '../store/log-filter.js'

export interface StoredEvent {
  readonly id: number
  readonly type: string
  readonly tenantId: TenantId
  readonly at: number
  readonly by: AuditActor | null
  /** JSON text. */
  readonly data: string
}

/** A part that is left out matches every event. */
export interface EventSelection extends CheckedLogFilter {
  readonly tenantId?: TenantId
  readonly type?: string
}

/** The first of a tenant's deliveries to one consumer. Its event is missing if that was erased meanwhile. */
export interface Delivery {
  readonly id: number
  readonly tenantId: TenantId
  readonly event: StoredEvent | undefined
  /** Whether the consumer's latest registration asks for the event's type. */
  readonly wanted: boolean
}

/** One process that runs a consumer. Nobody else takes a delivery that it owns before that is `due` again. */
export interface Worker {
  readonly name: string
  readonly owner: string
}

export interface Failure {
  readonly eventId: number
  readonly tenantId: TenantId
  readonly at: number
  readonly attempts: number
  readonly message: string
}

export interface Backlog {
  readonly name: string
  readonly backlog: number
  readonly oldest: StoredEvent | undefined
  readonly lastError: Failure | undefined
}

export interface EventTables {
  /** Gives their ids, or none if there is no consumer to enqueue them for. */
  add(events: readonly Omit<StoredEvent, 'id'>[]): Awaitable<readonly number[]>
  /** Puts events behind those that their tenants' consumers still wait for. */
  enqueue(ids: readonly number[]): Awaitable<void>
  /** Newest first. It stops with the event that brings the page to `pageBytes`. */
  list(selection: EventSelection): Awaitable<readonly StoredEvent[]>
  prune(before: number): Awaitable<number>
  /** Leaves a tenant only `tenant.removed`. The events that its callers recorded elsewhere no longer say which caller. */
  erase(tenantId: string): Awaitable<void>

  register(name: string, types: readonly string[] | undefined): Awaitable<void>
  forget(name: string): Awaitable<void>
  backlogs(): Awaitable<readonly Backlog[]>

  /** The first delivery of each tenant after that one, if it is due, in the order of the tenants. */
  due(name: string, after: TenantId | undefined, limit: number): Awaitable<readonly Delivery[]>
  /** Takes those that are still due, and gives the number of each one's attempt. Each stays first until it is finished. */
  claim(worker: Worker, ids: readonly number[], due: number): Awaitable<ReadonlyMap<number, number>>
  /** These three change only what the worker still owns. */
  postpone(worker: Worker, ids: readonly number[], due: number): Awaitable<void>
  finish(worker: Worker, ids: readonly number[]): Awaitable<void>
  fail(worker: Worker, id: number, message: string, due: number): Awaitable<void>
}
