import type { VNode } from 'preact'
import { useState } from 'preact/hooks'
import { type DialogProps, FormDialog, useChanges } from '../parts/changes.js'
import { Input, Select } from '../parts/form.js'
import { Search, useRowLimit } from '../parts/lists.js'
import { Action, Card, Named } from '../parts/page.js'
import { Badge, Empty, Loaded } from '../parts/states.js'
import { Rows } from '../parts/table.js'
import { useLoad } from '../state/loading.js'
import { api, type Reply } from '../state/session.js'
import { matcherFor } from '../wording.js'

type RollOut = Reply<'setRollOut'>

const RollOutDialog = ({ of, ...props }: DialogProps & { of: RollOut }): VNode => {
  const [by, setBy] = useState(of.by)
  const save = async (form: FormData): Promise<string> => {
    await api.setRollOut({ params: { name: of.name }, body: { percent: Number(form.get('percent')), by } })
    return `Saved the roll-out of ${of.displayName}`
  }
  const range = { type: 'number', min: 0, max: 100, required: true } as const
  return (
    <FormDialog title={`Roll out ${of.displayName}`} action="Save roll-out" onSubmit={save} {...props}>
      <Input label="Percent" name="percent" hint="0 ends the roll-out." defaultValue={of.percent} {...range} />
      <Select label="Of all" options={['tenant', 'user']} textOf={(one) => `${one}s`} value={by} onChange={setBy} />
    </FormDialog>
  )
}

const columns = {
  Toggle: (one: RollOut) => <Named of={one} />,
  'Roll-out': ({ percent, by }: RollOut) =>
    percent === 0 ? <small>No roll-out</small> : <Badge tone="accent">{`On for ${percent}% of ${by}s`}</Badge>,
}

export const RollOuts = (): VNode => {
  const loading = useLoad((signal) => api.listRollOuts({}, { signal }))
  const changes = useChanges(loading.reload)
  const [search, setSearch] = useState('')
  const matching = loading.data?.rollOuts.filter(matcherFor(search)) ?? []
  const [limit, more] = useRowLimit(matching.length, search)
  const actions = (one: RollOut): VNode => (
    <Action of={one.displayName} onClick={() => changes.open((props) => <RollOutDialog of={one} {...props} />)}>
      Change
    </Action>
  )
  const why = 'The application has no toggles, or its features lack the resolver for roll-outs (P).'
  const list = ({ rollOuts }: Reply<'listRollOuts'>): VNode => {
    if (rollOuts.length === 0) return <Empty icon="toggle" title="Nothing can be rolled out" text={why} />
    if (matching.length === 0) return <Empty title="Nothing matches" />
    return (
      <Rows label="Roll-outs" items={matching.slice(0, limit)} keyOf={({ name }) => name} {...{ columns, actions }} />
    )
  }
  return (
    <Card>
      <div class="row toolbar">
        <Search label="Search toggles" value={search} onInput={setSearch} />
      </div>
      <Loaded from={loading}>{list}</Loaded>
      {more}
      {changes.element}
    </Card>
  )
}
