import type { Context } from '../core/context.js'
import { messageOf, tenantryError } from '../core/errors.js'
import { checkDefinition } from '../core/options.js'
import { conditionOf, describeRequirement } from '../core/requirement.js'
import { checkFeatureChecker, checkToggle, type FeatureChecker, type FeatureRequirement } from '../features/checker.js'
import { checkPermissionChecker, type PermissionChecker, type PermissionRequirement } from '../permissions/checker.js'
import type { Gate } from './rules/conditions.js'

type GateRule = { readonly permission: PermissionRequirement } | { readonly feature: FeatureRequirement }

/** The rules that ask a permission or feature checker. */
export interface Gates {
  /** Refuses an unknown name. `what` says whose rule it is. */
  readonly gateOf: (rule: GateRule, what: string) => Gate
  /** The keys of those of `gates` that the caller meets. */
  readonly met: (context: Context, gates: readonly Gate[], isGranted?: IsGranted) => Promise<string[]>
}

/** Answers in place of the permission checker, as a write's own transaction must. */
export type IsGranted = (requirement: PermissionRequirement) => Promise<boolean>

export const createGates = (permissions?: PermissionChecker, features?: FeatureChecker): Gates => {
  if (permissions !== undefined) checkPermissionChecker(permissions, 'createRecordChecker')
  if (features !== undefined) checkFeatureChecker(features, 'createRecordChecker')
  const keys = new Map<string, string>()

  const keyOf = (op: Gate['op'], requirement: Gate['requirement']): string => {
    const conditions = conditionOf(requirement, (wanted) => {
      const name = typeof wanted === 'string' ? wanted : wanted.name
      if (op === 'permission') return permissions!.definition(name).name
      checkToggle(features!.definition(name), 'invalid-definition')
      return name
    })
    const text = JSON.stringify([op, conditions])
    if (!keys.has(text)) keys.set(text, `gate ${keys.size}`)
    return keys.get(text)!
  }

  return {
    gateOf: (rule, what) => {
      const gate =
        'permission' in rule
          ? ({ op: 'permission', requirement: rule.permission } as const)
          : ({ op: 'feature', requirement: rule.feature } as const)
      const checker = gate.op === 'permission' ? permissions : features
      checkDefinition(checker !== undefined, `${what} needs a ${gate.op}, so createRecordChecker needs ${gate.op}s.`)
      try {
        return { ...gate, key: keyOf(gate.op, gate.requirement) }
      } catch (cause) {
        throw tenantryError('invalid-definition', `${what}: ${messageOf(cause)}`, { cause })
      }
    },

    met: async (context, gates, isGranted = (requirement) => permissions!.isGranted(context, requirement)) => {
      const met: string[] = []
      for (const { op, requirement, key } of gates) {
        const answer: unknown = await (op === 'permission'
          ? isGranted(requirement)
          : features!.isEnabled(context, requirement))
        // Under `unless`, taking any other answer for false would grant.
        if (typeof answer !== 'boolean') {
          throw tenantryError('resolver-failed', `The ${op} ${describeRequirement(requirement)} gave no boolean.`)
        }
        if (answer) met.push(key)
      }
      return met
    },
  }
}
