// What a rule may ask about a caller. Every answer comes from one snapshot of the store.
import { setImmediate } from 'node:timers/promises'
import { type Awaitable, isPromised } from '../../core/awaitable.js'
import { allowsProvider } from '../../core/catalog.js'
import { type Context, createContext, withoutScopes } from '../../core/context.js'
import type { Versions } from '../../core/memo.js'
import { conditionOf, meets } from '../../core/requirement.js'
import { readingThrough } from '../../store/cache/snapshot.js'
import type { Caller, RoleProbe } from '../../store/command.js'
import type { Reader } from '../../store/reader.js'
import { holderKey, type Values } from '../../store/values.js'
import type { Edit } from '../../store/writer.js'
import { type Internals, internalsOf, type PermissionChecker, scopeTableOf } from '../checker.js'
import { isOnSide, type PermissionDefinition } from '../definitions.js'

export type Snapshot = Pick<Reader, 'readAll'>

/** A checker whose `isGranted` was replaced may decide in any way at all. */
export const unwrapped = (permissions: PermissionChecker): Internals | undefined => {
  const internals = internalsOf(permissions)
  return internals?.isGranted === permissions.isGranted ? internals : undefined
}

/** Answers that are at hand never leave the event loop, so a long run of them pauses this often. */
const answersPerTurn = 2000

const filter = async <Item>(
  items: readonly Item[],
  test: (item: Item) => Awaitable<boolean>,
  most = Infinity,
): Promise<Item[]> => {
  const found: Item[] = []
  for (let at = 0; at < items.length && found.length < most; at++) {
    if (at > 0 && at % answersPerTurn === 0) await setImmediate()
    const passes = test(items[at] as Item)
    if (isPromised(passes) ? await passes : passes) found.push(items[at] as Item)
  }
  return found
}

const withEdits = ({ readAll }: Snapshot, edits: readonly Edit[]): Snapshot => ({
  readAll: async (holders) => {
    const stored = await readAll(holders)
    const edited = new Map(holders.map((holder, at) => [holderKey(holder), new Map(stored[at])]))
    for (const { holder, name, value } of edits) {
      const values = edited.get(holderKey(holder))
      if (value === undefined) values?.delete(name)
      else values?.set(name, value)
    }
    return holders.map((holder) => edited.get(holderKey(holder)) as Values)
  },
})

export type CallerFactory = (snapshot: Snapshot, context: Context, hasNeeds: boolean) => Caller

/** `versions` are those of the store that `permissions` reads. */
export const createCallers = (permissions: PermissionChecker, versions: Versions): CallerFactory => {
  const [internals, own] = [internalsOf(permissions), unwrapped(permissions)]
  const scopes = scopeTableOf(permissions)
  const defined = new Map(permissions.definitions.map((permission) => [permission.name, permission]))
  const enabled = permissions.definitions.filter((one) => one.enabled).map(({ name }) => name)

  /** A hand-made checker cannot lift gates, so its callers hold no more than their plan allows. */
  const decide = (
    context: Context,
    { name, requiresFeatures }: PermissionDefinition,
    gated: boolean,
  ): Awaitable<boolean> => {
    const direct = own ?? (gated || requiresFeatures.length === 0 ? undefined : internals)
    if (direct !== undefined) return direct.decide(context, name, gated)
    if (!scopes.covers(context, name)) return false
    return Promise.resolve(permissions.isGranted(context, name)).then((granted) => granted === true)
  }

  /** Asking the resolvers themselves covers stored grants, defaults in code, and the application's resolvers and veto. */
  const answersDiffer = async (name: string, one: Context, other: Context): Promise<boolean> => {
    const permission = defined.get(name) as PermissionDefinition
    for (const resolver of permissions.resolvers) {
      if (!allowsProvider(permission, resolver.name)) continue
      const answer = await resolver.resolve({ context: one, permission })
      if (answer !== (await resolver.resolve({ context: other, permission }))) return true
    }
    const outcome = (context: Context) => internals?.probe(context, name) ?? permissions.explain(context, name)
    return (await outcome(one)).reason !== (await outcome(other)).reason
  }

  const callerOf: CallerFactory = (snapshot, given, hasNeeds) => {
    const through = readingThrough(versions, snapshot)
    const context = through(given)
    const { tenantId } = context

    const lacks = (name: string): Awaitable<boolean> => {
      const permission = defined.get(name)
      // Nobody holds a permission that is no longer defined. A grant on the wrong side never counts.
      if (permission === undefined || !isOnSide(permission, tenantId)) return permission === undefined
      const held = decide(context, permission, false)
      return isPromised(held) ? held.then((late) => !late) : !held
    }

    /** The first of the permissions about which these roles change an answer. */
    const changedBy = async (roles: readonly string[], userId: string | undefined, among: readonly string[]) => {
      const holding = (held: readonly string[], user?: string): Context =>
        through(createContext({ tenantId, principal: { userId: user, roles: held, claims: {} } }))
      if (own?.isStandard !== true) {
        const [member, without] = [holding(roles, userId), holding([], userId)]
        return (await filter(among, (name) => answersDiffer(name, member, without), 1))[0]
      }
      // For someone who is neither a user nor a client, only a role can give an answer.
      const anyone = holding(roles)
      const isAnswered = (name: string): Awaitable<boolean> => {
        const outcome = own.probe(anyone, name)
        return isPromised(outcome) ? outcome.then((late) => late.decidedBy !== null) : outcome.decidedBy !== null
      }
      return (await filter(among, isAnswered, 1))[0]
    }

    const findEffect = async ({ roles, userId, together }: RoleProbe, among: readonly string[]) => {
      // The standard resolvers answer for a mix of roles exactly when they do for one of them.
      const mixed = together || own?.isStandard ? await changedBy(roles, userId, among) : null
      if (mixed === undefined) return undefined
      for (const role of roles) {
        const permission = await changedBy([role], userId, mixed === null ? among : [mixed])
        if (permission !== undefined) return { role, permission }
      }
      return mixed === null ? undefined : { permission: mixed }
    }

    const isGranted = (name: string): Awaitable<boolean> => {
      const permission = defined.get(name)
      return permission !== undefined && decide(context, permission, true)
    }

    return {
      context,
      hasNeeds,
      read: async (holder) => (await snapshot.readAll([holder]))[0] as Values,
      isGranted: async (requirement) =>
        meets(
          conditionOf(requirement, (one) => (typeof one === 'string' ? one : one.name)),
          isGranted,
        ),
      lacking: (names = enabled) => filter(names, lacks),
      findEffect,
      applicationMayDecide: (name) => own?.applicationMayDecide(name) ?? true,
      after: (edits) => callerOf(withEdits(snapshot, edits), given, hasNeeds),
      withoutScopes: () => callerOf(snapshot, withoutScopes(given), hasNeeds),
    }
  }
  return callerOf
}
