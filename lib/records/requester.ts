import type { Context } from '../core/context.js'
import type { TenantId } from '../core/ids.js'
import { isStorable } from './ids.js'
import type { Leaf, Relation } from './rules/conditions.js'

/** A signed-in caller at one moment: what a statement takes most of its values from. */
export interface Requester {
  readonly tenantId: TenantId
  readonly userId: string | undefined
  /** Only for a client that acts alone. */
  readonly clientId: string | undefined
  readonly roles: readonly string[]
  /** The keys of the permissions and features that the caller meets. */
  readonly gates: readonly string[]
  readonly now: number
}

/** What a statement takes from a call, beside its caller. */
export interface Inputs {
  /** The records that are asked about. */
  readonly ids?: readonly string[]
  /** For a page of records: the id before it, and the text to look for. */
  readonly after?: string
  readonly search?: string
  /** For recursion that SQL cannot follow, the ids on which each relation is known to hold. */
  readonly known?: ReadonlyMap<Relation, readonly string[]>
}

export const requesterOf = (
  { tenantId, principal = {} }: Context,
  gates: readonly string[],
  now: number,
): Requester => {
  const { userId, clientId, roles = [] } = principal
  return {
    tenantId,
    userId,
    clientId: userId === undefined ? clientId : undefined,
    roles: roles.filter(isStorable),
    gates,
    now,
  }
}

/** Requesters with the same key get the same SQL text, with other values. */
export const statementKeyOf = ({ tenantId, userId, clientId, roles, gates }: Requester): number | string => {
  const has = (tenantId === null ? 0 : 1) + (userId ? 2 : 0) + (clientId ? 4 : 0) + (roles.length > 0 ? 8 : 0)
  return gates.length === 0 ? has : `${has} ${gates.join()}`
}

/** The value of a leaf, if it needs no data: a gate, or a kind of subject that the requester is not. */
export const decidedBy =
  ({ userId, clientId, roles, gates }: Requester) =>
  (leaf: Leaf): boolean | undefined => {
    if ('requirement' in leaf) return gates.includes(leaf.key)
    if (leaf.op !== 'direct') return undefined
    const has = { user: userId !== undefined, client: clientId !== undefined, role: roles.length > 0, everyone: true }
    return has[leaf.kind] ? undefined : false
  }
