import type { VNode } from 'preact'
import { type Field, futureTime, nullable } from '../forms/fields.js'
import { pairsOf } from '../forms/inputs.js'
import { RecordDialog, type RecordForm } from '../forms/record-dialog.js'
import type { DialogProps } from '../parts/changes.js'
import { Loaded } from '../parts/states.js'
import { type Loading, unlessMissing, useLoad } from '../state/loading.js'
import { confirm } from '../state/prompts.js'
import { useScope } from '../state/scope.js'
import { api, type Reply } from '../state/session.js'
import { useEditionNames } from './edition-list.js'

export type Tenant = Reply<'getTenant'>

type Names = ReadonlyMap<string, string>

/** A form holds JSON, so its dates are text. */
type Fields = Pick<Tenant, 'name' | 'edition' | 'active' | 'addOns'> & {
  readonly trial: { readonly edition: string; readonly until: string } | null
  readonly billingAnchor: string | null
}

const blank: Fields = { name: null, edition: null, active: true, trial: null, billingAnchor: null, addOns: {} }

const fieldsOf = ({ trial, billingAnchor, ...rest }: Tenant): Fields => ({
  ...rest,
  trial: trial && { edition: trial.edition, until: trial.until.toISOString() },
  billingAnchor: billingAnchor && billingAnchor.toISOString(),
})

const bodyOf = ({ trial, billingAnchor, ...rest }: Partial<Fields>) => ({
  ...rest,
  trial: trial && { edition: trial.edition, until: new Date(trial.until) },
  billingAnchor: typeof billingAnchor === 'string' ? new Date(billingAnchor) : billingAnchor,
})

/** Every add-on's display name by its name. An application that does not manage features has none. */
export const useAddOnNames = (): Loading<Names> =>
  useLoad(async (signal) => {
    const found = await unlessMissing(api.listAddOns({}, { signal }))
    return new Map(found?.addOns.map(({ name, displayName }) => [name, displayName]))
  })

/** What the tenant has is offered too, even if it is no longer defined. */
const choiceAmong = (names: Iterable<readonly [unknown, string]>, chosen: unknown): Field => {
  const labels = new Map(names)
  if (chosen !== undefined && !labels.has(chosen)) labels.set(chosen, String(chosen))
  return { kind: 'choice', options: [...labels].map(([value, label]) => ({ value, label })) }
}

const editionInputs = ({ input, valueOf }: RecordForm, names: Names): VNode => {
  const onTrial = new Map(pairsOf(valueOf('trial'))).get('edition')
  const members = [
    { name: 'edition', title: 'Edition', required: true, field: choiceAmong(names, onTrial) },
    { name: 'until', title: 'Until', required: true, field: futureTime },
  ]
  return (
    <div class="stack">
      {input('edition', 'Edition', choiceAmong([[null, 'None'], ...names], valueOf('edition')))}
      {(names.size > 0 || onTrial !== undefined) &&
        input('trial', 'Trial', nullable({ kind: 'object', members }, 'No trial'))}
    </div>
  )
}

const addOnInputs = ({ input, valueOf }: RecordForm, names: Names): VNode => {
  const all = new Set([...names.keys(), ...pairsOf(valueOf('addOns')).map(([name]) => name)])
  const field: Field = { kind: 'number', integer: true, min: 0 }
  const members = [...all].map((name) => ({ name, title: names.get(name), required: false, field }))
  return all.size === 0 ? <></> : input('addOns', 'Add-ons', { kind: 'object', members })
}

export const TenantDialog = (props: DialogProps & { id: string | undefined }): VNode => {
  const [editions, addOns] = [useEditionNames(), useAddOnNames()]
  const { naming } = useScope()
  return (
    <RecordDialog<Partial<Fields>>
      {...props}
      onSaved={() => {
        naming.reload()
        props.onSaved()
      }}
      noun="tenant"
      blank={blank}
      read={(id) => api.getTenant({ params: { id } }).then(fieldsOf)}
      write={(id, changes, options) =>
        api.saveTenant({ params: { id }, body: bodyOf(changes) }, options).then(fieldsOf)
      }
      maySave={async (changes) =>
        props.id === undefined ||
        changes.get('active') !== false ||
        confirm({
          title: `Deactivate the tenant ${props.id}?`,
          text: 'Its users are refused until it is active again. Its data stays.',
          action: 'Deactivate',
        })
      }
    >
      {(form) => (
        <>
          {form.input('name', 'Name', { kind: 'text' })}
          <Loaded from={editions}>{(names) => editionInputs(form, names)}</Loaded>
          {form.input('billingAnchor', 'Billing anchor', nullable({ kind: 'date-time' }, 'By the calendar'))}
          <Loaded from={addOns}>{(names) => addOnInputs(form, names)}</Loaded>
          {form.input('active', 'Active', { kind: 'boolean' })}
        </>
      )}
    </RecordDialog>
  )
}
