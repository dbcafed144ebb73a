// Every change is a command: a plain value that says what it locks, who may make it, and what it does.
import type { Awaitable } from '../core/awaitable.js'
import type { Context } from '../core/context.js'
import { denied, show, type TenantryError } from '../core/errors.js'
import type { TenantId } from '../core/ids.js'
import type { Named } from '../core/pipeline.js'
import type { Requirement } from '../core/requirement.js'
import type { Holder } from './adapter.js'
import type { Reader } from './reader.js'
import type { Locks } from './storage.js'
import { type Values, versionOfValues } from './values.js'
import type { Edit, Writer } from './writer.js'

export interface Command<Result = void> extends Pick<Locks, 'tenantRecords'> {
  /** The tenant that it changes, and locks. */
  readonly tenantId: TenantId
  /** In place of the tenant's lock, for a command that changes none of its values. */
  readonly locks?: Pick<Locks, 'events'>
  /** What it takes of a caller of that tenant. */
  readonly authority: Rule
  /** What it takes of a host caller who reaches into the tenant. Default: `tenantry:tenants`, and nothing more. */
  readonly operator?: Rule
  /** The version of what it changes, for `ifMatch`, or `undefined` if that does not exist. */
  readonly version?: (reader: Reader) => Promise<string | undefined>
  /**
   * It should refuse before it changes anything, since a failure after a change rolls the application's whole
   * transaction back. It must not run another command, which would wait for it.
   */
  readonly apply: (writer: Writer) => Awaitable<Result>
}

/** Roles of one user, or of anyone, that a write gives or takes. */
export interface RoleProbe {
  readonly roles: readonly string[]
  readonly userId: string | undefined
  /** Whether they are all of the user's roles and go at once, so that only what they do together counts. */
  readonly together?: boolean
}

/** The author of a write with `as`, as the write's transaction sees them. */
export interface Caller {
  /** It has the roles that are stored now, if they came from a directory. Checkers read the transaction for it. */
  readonly context: Context
  /** Whether the write names a permission in `needs`. The caller holds it. */
  readonly hasNeeds: boolean
  read(holder: Holder): Promise<Values>
  /** As the checker's, but a name that is not defined is not granted. */
  isGranted(requirement: Requirement<string | Named>): Promise<boolean>
  /**
   * Those of the permissions that the caller lacks, by default among all that are enabled. Feature gates are lifted: a
   * plan that lacks a feature today must not open its permissions to anyone for tomorrow.
   */
  lacking(names?: readonly string[]): Promise<string[]>
  /** Finds one of the roles that changes an answer about one of the permissions. It names none if that takes several. */
  findEffect(probe: RoleProbe, among: readonly string[]): Promise<{ role?: string; permission: string } | undefined>
  /** Whether code of the application's own that sees the caller's roles may run for this permission. */
  applicationMayDecide(name: string): boolean
  /** The same caller, were these edits stored. */
  after(edits: readonly Edit[]): Caller
  /** The same caller, whom no scopes limit. The permissions behind a record action are decided for this one. */
  withoutScopes(): Caller
}

/** Rejects to refuse a write. It runs in the write's transaction. */
export type Check = (reader: Reader) => Promise<void>

/**
 * Rejects unless the caller may make the write. It reads through `caller` alone. A rule that needs lists or SQL resolves
 * to that part as a further check.
 */
export type Rule = (caller: Caller) => Promise<Check | void>

const lacked: unique symbol = Symbol('lacked')

/** A rule's refusal for want of one permission or record action, which a caller with scopes is then told to ask for. */
export const refusedForLackOf = (name: string, message: string): TenantryError =>
  Object.defineProperty(denied(message), lacked, { value: name })

export const lackedIn = (refusal: TenantryError & { readonly [lacked]?: string }): string | undefined => refusal[lacked]

export const permissionLacking = (name: string, what: string): TenantryError =>
  refusedForLackOf(name, `${what} needs the permission ${show(name)}, which the caller does not hold.`)

/** The rule of a write that takes one permission, unless its `needs` names another. */
export const needing =
  (name: string): Rule =>
  async ({ hasNeeds, isGranted }) => {
    if (!hasNeeds && !(await isGranted(name))) throw permissionLacking(name, 'This write')
  }

/** The command that stores edits of one holder. */
export const editing = (
  holder: Holder,
  authority: Rule,
  plan: (writer: Writer) => Awaitable<readonly Edit[]>,
): Command => ({
  tenantId: holder.tenantId,
  authority,
  version: async (reader) => versionOfValues(await reader.read(holder)),
  apply: async (writer) => writer.write(await plan(writer)),
})
