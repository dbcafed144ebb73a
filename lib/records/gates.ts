import type { Context } from '../core/context.js'
import { messageOf, tenantryError } from '../core/errors.js'
import { checkDefinition } from '../core/options.js'
import { conditionOf, describeRequirement } from '../core/requirement.js'
import { checkFeatureChecker, checkToggle, type FeatureChecker, type FeatureRequirement } from '../features/checker.js'
import { checkPermissionChecker, type PermissionChecker, type PermissionRequirement } from '../permissions/checker.js'
import { distinct, type Gate, isGate, leavesOf, type Relation } from './rules/terms.js'

type GateRule = { readonly permission: PermissionRequirement } | { readonly feature: FeatureRequirement }

/** The rules that ask a permission or feature checker. */
export interface Gates {
  /** Refuses an unknown name. `what` says whose rule it is. */
  readonly gateOf: (rule: GateRule, what: string) => Gate
  /** The keys of those of `gates` that the caller meets. `holds` answers in place of the permission checker. */
  readonly met: (
    context: Context,
    gates: readonly Gate[],
    holds?: (requirement: PermissionRequirement) => Promise<boolean>,
    isEnabled?: (requirement: FeatureRequirement) => Promise<boolean>,
  ) => Promise<string[]>
}

/** Every gate that the relations depend on. */
export const gatesOf = (relations: readonly Relation[]): Gate[] =>
  distinct(
    [...new Set(relations.flatMap(({ reaches }) => [...reaches]))].flatMap(({ term }) => leavesOf(term).filter(isGate)),
  )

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

    met: async (
      context,
      gates,
      holds = (requirement) => permissions!.isGranted(context, requirement),
      isEnabled = (requirement) => features!.isEnabled(context, requirement),
    ) => {
      const met: string[] = []
      for (const { op, requirement, key } of gates) {
        const answer: unknown = await (op === 'permission' ? holds(requirement) : isEnabled(requirement))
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
