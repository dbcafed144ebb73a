// What the write side asks of the rules. It needs to know nothing else about them.
import type { Context } from '../core/context.js'
import { show, tenantryError } from '../core/errors.js'
import type { FeatureRequirement } from '../features/checker.js'
import type { PermissionRequirement } from '../permissions/checker.js'
import { refusedForLackOf } from '../store/command.js'
import type { SqlAccess } from '../store/sql/database.js'
import { decide } from './decisions.js'
import type { Engine } from './engine.js'
import { canonicalId } from './rows.js'
import type { Relation } from './rules/conditions.js'
import { gatesOf } from './rules/model.js'
import { restrictingRelations } from './rules/restrictions.js'
import type { Session } from './session.js'

/** The record and relation of a share that a write adds or deletes. */
export interface ChangedShare {
  readonly type: string
  readonly record: string
  readonly relation: string
}

export interface ShareRules {
  /** Every requirement that `ensureMayChange` can ask about, for a writer that must answer them before it locks. */
  readonly permissions: readonly PermissionRequirement[]
  readonly features: readonly FeatureRequirement[]
  /** Rejects with `permission-denied` unless the caller has the relation that `sharedBy` names, for each share. */
  ensureMayChange(
    access: SqlAccess,
    context: Context,
    isGranted: (requirement: PermissionRequirement) => Promise<boolean>,
    isEnabled: (requirement: FeatureRequirement) => Promise<boolean>,
    changes: Iterable<ChangedShare> | AsyncIterable<ChangedShare>,
    options?: {
      /** Whether the write is part of a transaction that the application began. */ readonly joined?: boolean
    },
  ): Promise<void>
  /** Whether shares of this relation take access away. Without any record type there is no telling, so it is true. */
  restricts(type: string, relation: string): boolean
}

export const createShareRules = (engine: Engine): ShareRules => {
  const { model } = engine
  const neededFor = (name: string, relation: string): Relation | undefined => {
    const type = model.types.get(name)
    const needed = type?.sharedBy.get(relation)
    return needed === undefined ? undefined : type!.relations.get(needed)
  }
  const gates = gatesOf(model.relations.flatMap(({ type, name }) => neededFor(type.name, name) ?? []))
  const restricting = new Set(restrictingRelations(model).map(({ action }) => action))

  return {
    permissions: gates.flatMap((gate) => (gate.op === 'permission' ? [gate.requirement] : [])),
    features: gates.flatMap((gate) => (gate.op === 'feature' ? [gate.requirement] : [])),

    ensureMayChange: async (access, context, isGranted, isEnabled, changes, { joined = false } = {}) => {
      const sessions = new Map<Relation, Session | undefined>()
      const holds = async (relation: Relation, id: string): Promise<boolean> => {
        if (!sessions.has(relation)) {
          const admission = await engine.admit(context, [relation], { isGranted, isEnabled })
          sessions.set(relation, admission.refusal ? undefined : await engine.open(access, admission.requester, joined))
        }
        const session = sessions.get(relation)
        return session !== undefined && decide(session, relation, await canonicalId(session, relation.type, id))
      }
      const allowed = new Set<string>()
      for await (const { type, record, relation } of changes) {
        const [needed, shared] = [neededFor(type, relation), show(`${type}:${relation}`)]
        if (needed === undefined) {
          throw tenantryError('permission-denied', `No caller may change shares of ${shared}: sharedBy leaves it out.`)
        }
        const key = `${needed.action}:${record}`
        if (!allowed.has(key) && !(await holds(needed, record))) {
          const message = `Changing shares of ${shared} needs ${show(needed.action)} on the record.`
          throw refusedForLackOf(needed.action, message)
        }
        allowed.add(key)
      }
    },

    restricts: (type, relation) => model.types.size === 0 || restricting.has(`${type}:${relation}`),
  }
}
