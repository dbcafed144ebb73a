import * as O from 'fp-ts/lib/Option.js'
import type * as t from 'io-ts'
import { type Context, createContext } from '../../core/context.js'
import { invalidValue } from '../../core/errors.js'
import { firstValue } from '../../core/runner.js'
import { localize } from '../../core/text.js'
import { addUp } from '../../features/add-ons.js'
import type { FeatureChecker } from '../../features/checker.js'
import type { FeatureDefinition } from '../../features/definitions.js'
import { type PreparedFeature, prepareFeatures } from '../../features/evaluator.js'
import {
  type FeatureChange,
  type FeatureHolder,
  featureHolderOf,
  type FullFeatureManager,
} from '../../features/manager.js'
import { forEdition } from '../../features/resolvers.js'
import { featureEdits, holdsValue, mayHold, ownValueIn } from '../../features/stored.js'
import type { Holder } from '../../store/adapter.js'
import { type Values, versionOfValues } from '../../store/values.js'
import { byName, changesOf, valueChangesOf } from '../changes.js'
import type { FeatureChanges, featureEndpoints, Features } from '../contract/values.js'
import { askedFor, createValueBudget, entryOf, tryToRead } from '../forms.js'
import { type Parts, shownValues } from '../parts.js'
import { found, type Handlers, type Managed, tagged, textsFor } from '../request.js'

type View = t.TypeOf<typeof Features>
type Entry = View['features'][number]
type Changes = t.TypeOf<typeof FeatureChanges>

const inputFor = ({ culture }: Context, { input }: FeatureDefinition): Entry['input'] =>
  input.type === 'select'
    ? { type: 'select', options: input.options.map(({ value, label }) => ({ value, label: localize(label, culture) })) }
    : input

/** An edition has no context to ask with, so its pipeline is its own values, those in code, configuration and the default. */
const valuesOf = (
  holder: Holder,
  stored: Values,
  { feature, pipeline }: PreparedFeature,
): ReturnType<typeof entryOf> => {
  const question = { context: createContext({ tenantId: holder.tenantId }), feature }
  const [effective, inherited] =
    holder.provider === 'E'
      ? [forEdition(pipeline, holder.key, stored), forEdition(pipeline, holder.key, new Map())]
      : [pipeline, pipeline.filter(({ name }) => name !== holder.provider)]
  return entryOf(feature, {
    effective: () => firstValue(effective, question),
    inherited: () => firstValue(inherited, question),
  })
}

const untilOf = (stored: Values, feature: FeatureDefinition): Date | null => {
  const until = ownValueIn(stored, feature)?.until
  return until === undefined ? null : new Date(until)
}

/** Like the value itself, the sum is the feature's own, before a parent that is off. */
const addOnsOf = async (
  checker: FeatureChecker,
  { tenantId }: Holder,
  feature: FeatureDefinition,
): Promise<Entry['withAddOns']> => {
  const isOffered = Object.values(checker.addOns ?? {}).some(({ features }) => Object.hasOwn(features, feature.name))
  if (tenantId === null || !isOffered) return null
  const { baseValue, addOns } = await checker.explain(createContext({ tenantId }), feature)
  if (addOns === undefined) return null
  const parts = addOns.map((part) => ({ ...part, value: part.value === Infinity ? 'unlimited' : part.value }))
  return { value: feature.codec.encode(addUp(feature, baseValue, addOns)), parts }
}

const changesIn = (holder: Holder, known: ReadonlyMap<string, FeatureDefinition>, body: Changes): FeatureChange[] => {
  const ends = new Map(
    changesOf('until', Object.entries(body.until ?? {}), known, ({ name }, until) => {
      if (Object.hasOwn(body.values ?? {}, name)) return [name, until] as const
      throw invalidValue('it needs a value of the same name in values')
    }),
  )
  return valueChangesOf<FeatureDefinition, FeatureChange>(body, known, {
    set: (feature, value) => {
      // The manager would refuse the first fault alone, and a form should show each beside its field.
      featureEdits(holder, feature, value, ends.get(feature.name))
      return { feature, value, until: ends.get(feature.name) }
    },
    clear: (feature) => ({ feature, clear: true }),
  })
}

export const featureHandlers = (
  manager: FullFeatureManager,
  { editions }: Parts,
): Handlers<typeof featureEndpoints> => {
  const checker = manager.features
  const prepared = prepareFeatures(checker.definitions, checker.resolvers)
  const known = byName(checker.definitions)

  const read = async (request: Managed, owner: FeatureHolder): Promise<View> => {
    const holder = featureHolderOf(owner)
    const stored = await shownValues(manager, holder)
    const withinBudget = createValueBudget()
    const features: Entry[] = []
    for (const one of askedFor(request, prepared)) {
      const { feature } = one
      const values = await valuesOf(holder, stored, one)
      const editable = mayHold(holder.provider, feature)
      const until = await tryToRead(() => (editable ? untilOf(stored, feature) : null))
      const withAddOns = await tryToRead(() => addOnsOf(checker, holder, feature))
      const error = values.error ?? until.error ?? withAddOns.error ?? null
      features.push({
        ...textsFor(request.context, feature),
        ...withinBudget({ ...values, error }),
        own: holdsValue(stored, feature.name),
        until: until.result ?? null,
        withAddOns: withAddOns.result ?? null,
        input: inputFor(request.context, feature),
        parent: feature.parent?.name ?? null,
        editable,
      })
    }
    return tagged(request, { etag: versionOfValues(stored), features })
  }

  const write = async (request: Managed & { readonly body: Changes }, owner: FeatureHolder): Promise<View> => {
    await manager.update(owner, changesIn(featureHolderOf(owner), known, request.body), request.write)
    return read(request, owner)
  }

  const editionHolder = async (edition: string): Promise<FeatureHolder> => {
    if (editions !== undefined) found(O.toUndefined(await editions.find(edition)), 'edition', edition)
    return { edition }
  }

  return {
    getTenantFeatures: (request) => read(request, { tenantId: request.tenantId }),
    setTenantFeatures: (request) => write(request, { tenantId: request.tenantId }),
    getEditionFeatures: async (request) => read(request, await editionHolder(request.params.id)),
    setEditionFeatures: async (request) => write(request, await editionHolder(request.params.id)),
  }
}
