import { type Awaitable, andThen, immediate } from '../core/awaitable.js'
import { pipelineFor } from '../core/catalog.js'
import { show, tenantryError } from '../core/errors.js'
import type { Named, Pipeline } from '../core/pipeline.js'
import { badAnswer, runPipeline } from '../core/runner.js'
import { checkFeatureChecker, checkToggle, type FeatureChecker, type FeatureRequirement } from '../features/checker.js'
import { isOnSide, type PermissionDefinition } from './definitions.js'
import type { PermissionQuestion, PermissionStatus, PermissionValueResolver } from './resolvers.js'

/** `'first-answer'`: the first allow or deny ends the check. `'deny-overrides'`: any deny wins. */
export type PermissionStrategy = 'first-answer' | 'deny-overrides'

export interface PermissionOutcome {
  readonly granted: boolean
  /** The resolver that decided, or `null` when none did. */
  readonly decidedBy: string | null
  readonly reason:
    | 'resolver'
    | 'no-answer'
    | 'disabled'
    | 'wrong-side'
    | 'feature-disabled'
    | 'vetoed'
    | 'not-a-member'
    | 'out-of-scope'
}

export interface PermissionStep {
  readonly resolver: string
  readonly answer: PermissionStatus
}

export interface EvaluatorOptions {
  readonly features?: FeatureChecker
  /** Default `'first-answer'`. */
  readonly strategy?: PermissionStrategy
  /** Runs before any resolver, and refuses by returning true: the place for a suspended account. */
  readonly veto?: (question: PermissionQuestion) => Awaitable<boolean | undefined>
}

/** A permission with all that can be worked out before any check. */
export interface PreparedPermission {
  readonly name: string
  readonly index: number
  readonly permission: PermissionDefinition
  readonly pipeline: Pipeline<PermissionValueResolver>
  readonly gate: FeatureRequirement | undefined
}

const gateOf = (
  { name, requiresFeatures }: PermissionDefinition,
  given?: FeatureChecker,
): PreparedPermission['gate'] => {
  if (requiresFeatures.length === 0) return undefined
  const features = checkFeatureChecker(given, `The permission ${show(name)} has requiresFeatures, so its checker`)
  for (const feature of requiresFeatures) checkToggle(features.definition(feature), 'invalid-definition')
  return requiresFeatures.length === 1 ? requiresFeatures[0] : { allOf: requiresFeatures }
}

export const preparePermissions = (
  permissions: readonly PermissionDefinition[],
  pipeline: Pipeline<PermissionValueResolver>,
  features: FeatureChecker | undefined,
): PreparedPermission[] =>
  permissions.map((permission, index) => ({
    name: permission.name,
    index,
    permission,
    pipeline: pipelineFor('permission', permission, pipeline),
    gate: gateOf(permission, features),
  }))

export const refusal = (reason: PermissionOutcome['reason']): PermissionOutcome => ({
  granted: false,
  decidedBy: null,
  reason,
})

const checkStatus = (answer: unknown, resolver: Named): PermissionStatus => {
  if (answer === 'none' || answer === 'allow' || answer === 'deny') return answer
  throw badAnswer(resolver, answer, '"allow", "deny" or "none"')
}

export const checkVeto = (answer: unknown): boolean => {
  if (answer === undefined || typeof answer === 'boolean') return answer === true
  throw tenantryError('resolver-failed', `veto must return true or false, but returned ${show(answer)}.`)
}

export type Evaluator = (
  entry: PreparedPermission,
  question: PermissionQuestion,
  steps?: PermissionStep[],
) => Awaitable<PermissionOutcome>

/** The one way to a decision, for every method of the checker: the definition, features, the veto, then the resolvers. */
export const createEvaluator = ({ features, strategy, veto }: EvaluatorOptions): Evaluator => {
  const askResolvers: Evaluator = (entry, question, steps) => {
    let firstAllow: PermissionOutcome | undefined
    const decided = runPipeline(entry.pipeline, question, (given, resolver) => {
      const answer = checkStatus(given, resolver)
      steps?.push({ resolver: resolver.name, answer })
      if (answer === 'none') return undefined
      const outcome: PermissionOutcome = { granted: answer === 'allow', decidedBy: resolver.name, reason: 'resolver' }
      if (answer === 'deny' || strategy !== 'deny-overrides') return outcome
      firstAllow ??= outcome
      return undefined
    })
    return andThen(decided, (outcome) => outcome ?? firstAllow ?? refusal('no-answer'))
  }

  const askVeto: Evaluator =
    veto === undefined
      ? askResolvers
      : (entry, question, steps) =>
          andThen(veto(question), (answer) =>
            checkVeto(answer) ? refusal('vetoed') : askResolvers(entry, question, steps),
          )

  return (entry, question, steps) => {
    if (!entry.permission.enabled) return refusal('disabled')
    if (!isOnSide(entry.permission, question.context.tenantId)) return refusal('wrong-side')
    if (entry.gate === undefined) return askVeto(entry, question, steps)
    return andThen(immediate(features as FeatureChecker, 'isEnabled')(question.context, entry.gate), (enabled) =>
      enabled === true ? askVeto(entry, question, steps) : refusal('feature-disabled'),
    )
  }
}
