// The types of keld/rpc are inferred from the node's methods, so their declarations import the whole daemon's, and
// with them o1js's. This writes each method's parameters and result out in full, in a file that imports nothing.
import { copyFileSync, writeFileSync } from 'node:fs';
import ts from 'typescript';

const DECLARATIONS = 'dist/node/ports/rpc/contract.d.ts';

// An earlier build may have spelt it out already. Beside the other declarations it is quicker to read than in src.
copyFileSync('src/node/ports/rpc/contract.ts', DECLARATIONS);
const options = { strict: true, module: ts.ModuleKind.NodeNext, lib: ['lib.es2023.d.ts'], types: ['node'] };
const program = ts.createProgram([DECLARATIONS], options);
const checker = program.getTypeChecker();

/** `within` holds the types that this one is a part of. A type that contains itself is `unknown` from there on. */
function spell(type, within = []) {
  if (within.includes(type)) return 'unknown';
  if (type.intrinsicName === 'error') throw new Error('A type of an RPC method cannot be resolved.');
  const inner = (part) => spell(part, [...within, type]);
  if (type.flags & ts.TypeFlags.Boolean) return 'boolean';
  if (type.isUnion()) return `(${[...new Set(type.types.map(inner))].join(' | ')})`;
  if (type.isIntersection()) return `(${type.types.map(inner).join(' & ')})`;
  if (!(type.flags & ts.TypeFlags.Object)) return checker.typeToString(type);
  if (checker.isTupleType(type))
    return `(${type.target.readonly ? 'readonly ' : ''}[${checker.getTypeArguments(type).map(inner).join(', ')}])`;
  if (checker.isArrayType(type)) return `${type.symbol.name}<${inner(checker.getTypeArguments(type)[0])}>`;
  if (type.getCallSignatures().length > 0) throw new Error(`${checker.typeToString(type)} cannot be sent as JSON.`);

  const indexes = checker
    .getIndexInfosOfType(type)
    .map((info) => `[key: ${inner(info.keyType)}]: ${inner(info.type)};`);
  const fields = checker.getPropertiesOfType(type).map((field) => {
    const comment = ts.displayPartsToString(field.getDocumentationComment(checker));
    const name = JSON.stringify(field.name) + (field.flags & ts.SymbolFlags.Optional ? '?' : '');
    return `${comment && `/** ${comment} */\n`}${name}: ${inner(checker.getTypeOfSymbol(field))};`;
  });
  return `{\n${[...indexes, ...fields].join('\n')}\n}`;
}

const [contract] = checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(DECLARATIONS)));
writeFileSync(DECLARATIONS, `export type Contract = ${spell(checker.getDeclaredTypeOfSymbol(contract))};\n`);
