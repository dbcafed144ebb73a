import type { VNode } from 'preact'
import { useState } from 'preact/hooks'
import { type DialogProps, FormDialog } from '../parts/changes.js'
import { endIn, EndSelect } from '../parts/end-select.js'
import { Select } from '../parts/form.js'
import { Picker } from '../parts/picker.js'
import { useScope } from '../state/scope.js'
import { api } from '../state/session.js'
import { memberChoices, noChoices, roleChoices } from './choices.js'
import { describeSubject, recordChoices, type RecordType, type Subject, useRecordName } from './records.js'

/** `kind` is written as in a rule: `user`, `team#member` or `folder`. */
const subjectOf = (kind: string, id: string | null): Subject => {
  if (kind === 'user' || kind === 'client' || kind === 'role' || kind === 'everyone')
    return { kind, id, type: null, relation: null }
  const [type = kind, relation = null] = kind.split('#')
  return { kind: relation === null ? 'record' : 'group', id, type, relation }
}

interface ShareProps extends DialogProps {
  types: readonly RecordType[]
  type: RecordType
  id: string
  name: string
}

export const ShareDialog = ({ types, type, id, name, ...props }: ShareProps): VNode => {
  const scope = useScope()
  const shareable = new Map(Object.entries(type.shareable))
  const [relation, setRelation] = useState([...shareable.keys()][0] ?? '')
  const [chosen, setChosen] = useState<{ kind: string; id: string | null }>()
  const kinds = shareable.get(relation) ?? []
  const { kind, id: whom } = chosen && kinds.includes(chosen.kind) ? chosen : { kind: kinds[0] ?? '', id: null }
  const subject = subjectOf(kind, whom)
  const noun = subject.type ?? kind
  const other = types.find((one) => one.name === subject.type)
  const described = describeSubject({ ...subject, id: useRecordName(subject.type, whom) })
  const isChosen = whom !== null || kind === 'everyone'
  const callers = kind === 'user' ? memberChoices(scope) : kind === 'role' ? roleChoices(scope) : noChoices

  const share = async (form: FormData): Promise<string> => {
    if (!isChosen) throw new Error(`Choose a ${noun}.`)
    const body = { relation, subject, until: endIn(form) }
    await api.shareRecord({ params: { type: type.name, id }, query: scope.query, body })
    return `Shared ${name}`
  }
  return (
    <FormDialog title={`Share the ${type.name} ${name}`} action="Share" onSubmit={share} {...props}>
      <Select label="As" options={[...shareable.keys()]} value={relation} onChange={setRelation} />
      <Select
        label="With"
        options={kinds}
        textOf={(one) => describeSubject(subjectOf(one, '…'))}
        value={kind}
        onChange={(one) => setChosen({ kind: one, id: null })}
      />
      {kind !== 'everyone' && (
        <Picker
          key={kind}
          {...{ noun, icon: 'people', current: whom, closed: other?.listable }}
          fetchPage={other ? recordChoices(scope, other) : callers}
          onPick={(picked) => setChosen({ kind, id: picked })}
        />
      )}
      <EndSelect least="1 hour" most="Never" initial="Never" />
      <p role="status">{isChosen && `${described} becomes “${relation}”, and keeps any other share.`}</p>
    </FormDialog>
  )
}
