// What is decided about a caller before any record is read. Every way to a decision gets its requester from here.
import { type Awaitable, andThen, mapAll } from '../core/awaitable.js'
import { type Context, withoutScopes } from '../core/context.js'
import { hasNoRole } from '../permissions/checker.js'
import { permission, type PermissionDefinition } from '../permissions/definitions.js'
import { checkVeto } from '../permissions/evaluator.js'
import type { ScopeTable } from '../permissions/scopes.js'
import type { Policy } from '../store/store.js'
import type { Gates, IsGranted } from './gates.js'
import { type Requester, requesterOf } from './requester.js'
import type { Relation } from './rules/conditions.js'
import { gatesOf } from './rules/model.js'

/** Why a caller is refused an action on every record. */
export type Refusal = 'anonymous' | 'not-a-member' | 'vetoed' | 'out-of-scope'

export type Admission =
  | { readonly refusal: Refusal }
  | {
      readonly refusal?: undefined
      readonly requester: Requester
      /** Those that were asked for, less the refused ones. */
      readonly relations: readonly Relation[]
    }

/** It has a `refusal` if the caller is refused every one of `relations`, of which there is at least one. */
export type Admit = (context: Context, relations: readonly Relation[], isGranted?: IsGranted) => Awaitable<Admission>

const anyPermission = permission('action')

/** The veto takes a permission, so it is asked about one that is named as the action. */
const asPermission = ({ action }: Relation): PermissionDefinition => Object.freeze({ ...anyPermission, name: action })

export const createAdmission = (
  gates: Gates,
  scopes: ScopeTable,
  now: () => number,
  { strict, veto }: Policy,
): Admit => {
  /** Only the action that is asked for is judged here. The relations that its rule names are decided by the data. */
  const refusalOf = (context: Context, relation: Relation): Awaitable<Refusal | undefined> => {
    if (context.principal === undefined) return 'anonymous'
    if (strict && hasNoRole(context)) return 'not-a-member'
    if (!scopes.covers(context, relation.action)) return 'out-of-scope'
    if (!strict || veto === undefined) return undefined
    const answer = veto({ context: withoutScopes(context), permission: asPermission(relation), resource: undefined })
    return andThen(answer, (vetoed) => (checkVeto(vetoed) ? 'vetoed' : undefined))
  }

  return (context, asked, isGranted) =>
    andThen(
      mapAll(asked, (relation) => refusalOf(context, relation)),
      (refusals): Awaitable<Admission> => {
        const relations = asked.filter((_, at) => refusals[at] === undefined)
        if (relations.length === 0) return { refusal: refusals[0]! }
        const needed = relations.length === 1 ? relations[0]!.gates : gatesOf(relations)
        return andThen(
          needed.length === 0 ? [] : gates.met(withoutScopes(context), needed, isGranted),
          (met: readonly string[]) => ({
            requester: requesterOf(context, met, now()),
            relations,
          }),
        )
      },
    )
}
