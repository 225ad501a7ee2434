// An independent server: an oven's variables and, if asked for, devices built on the published nodesets.
// Usage: node opcua_node_server.js PORT DIRECTORY plain|swapped|devices. Orders are JSON lines on stdin.
const ua = require("node-opcua");
const { DataType, StatusCodes, VariantArrayType, nodesets } = ua;
const [port, directory, variant] = process.argv.slice(2);

function variable(namespace, parent, name, dataType, value) {
  const node = namespace.addVariable({ componentOf: parent, browseName: name, nodeId: `s=${name}`, dataType });
  node.setValueFromSource({ dataType, value });
  return node;
}

function object(namespace, name, parent = namespace.addressSpace.rootFolder.objects) {
  return namespace.addObject({ organizedBy: parent, browseName: name, nodeId: `s=${name}` });
}

function namespaceOf(space, name) {
  return space.getNamespace(`http://opcfoundation.org/UA/${name}/`);
}

// OPC UA for Machinery, with job management.
function mill(space, own) {
  const machinery = namespaceOf(space, "Machinery"), isa = namespaceOf(space, "ISA95-JOBCONTROL_V2");
  const make = (type, fields) => space.constructExtensionObject(isa.findDataType(type), fields);
  const list = (value) => ({ dataType: DataType.ExtensionObject, arrayType: VariantArrayType.Array, value });
  const blocks = own.addObject({
    componentOf: object(own, "Mill", machinery.findNode("i=1001")),
    browseName: { name: "MachineryBuildingBlocks", namespaceIndex: machinery.index },
  });
  const add = (namespace, type, name, optionals) =>
    namespace.findObjectType(type).instantiate({
      componentOf: blocks, namespace: own, optionals, browseName: { name, namespaceIndex: namespace.index },
    });
  const current = add(machinery, "MachineryItemState_StateMachineType", "MachineryItemState").currentState;
  const show = (number) => {
    current.setValueFromSource({ dataType: DataType.LocalizedText, value: { text: `Zustand ${number}` } });
    current.id.setValueFromSource({ dataType: DataType.NodeId, value: machinery.findNode(`i=${number}`).nodeId });
  };
  const management = add(namespaceOf(space, "Machinery/Jobs"), "JobManagementType", "JobManagement", [
    "JobOrderControl.StoreAndStart", "JobOrderControl.Clear",
  ]);
  const control = management.jobOrderControl;
  control.workMaster.setValueFromSource(list(["drill", "bore"].map((ID) => make("ISA95WorkMasterDataType", { ID }))));
  const foreign = {
    jobOrderID: "from the ERP",
    jobOrderParameters: [{ ID: "p", value: { dataType: DataType.Double, value: 1 }, subparameters: [{ ID: "q" }] }],
    equipmentRequirements: [{ ID: "vice", quantity: "2" }],
    materialRequirements: [{ materialLotID: "lot 7", quantity: "1" }],
  };
  const jobs = new Map([[foreign.jobOrderID, { order: foreign, number: 1 }]]);
  const states = (job) => [
    { browsePath: { elements: [] }, stateNumber: job.number },
    { browsePath: { elements: [{ targetName: "Substates" }] }, stateNumber: 6 },
  ];
  const publish = () => control.jobOrderList.setValueFromSource(list(
    [...jobs.values()].filter((job) => !job.unlisted)
      .map((job) => make("ISA95JobOrderAndStateDataType", { jobOrder: job.order, state: states(job) }))));
  const bind = (method, act) => method.bindMethod((inputs, _context, done) => {
    const [verdict, ...outputs] = act(inputs[0].value);
    publish();
    outputs.push({ dataType: DataType.UInt64, arrayType: VariantArrayType.Scalar, value: [0, verdict] });
    done(null, { statusCode: StatusCodes.Good, outputArguments: outputs });
  });
  const log = variable(own, blocks, "MillLog", "String", "");
  const lines = [];
  let running;
  bind(control.storeAndStart, (order) => {
    if (jobs.size > 1 || order.workMasterID[0].ID !== "drill") return [16];
    jobs.set(order.jobOrderID, (running = { order, number: 3 }));
    lines.push(`${order.jobOrderID} ${order.description[0].text}`);
    log.setValueFromSource({ dataType: "String", value: lines.join(",") });
    show(5006);
    return [1];
  });
  bind(control.clear, (id) => [jobs.delete(id) ? 1 : 2]);
  bind(management.jobOrderResults.requestJobResponseByJobOrderID, (id) => {
    const job = jobs.get(id);
    const data = [{ ID: "JobResult", value: { dataType: DataType.Int32, value: job?.result ?? 0 } }];
    const fields = { jobResponseID: id, jobOrderID: id, jobState: job ? states(job) : [], jobResponseData: data };
    return [job ? 1 : 2, { dataType: DataType.ExtensionObject, value: make("ISA95JobResponseDataType", fields) }];
  });
  show(5007);
  publish();
  return ({ state, job }) => {
    show(state);
    if (job) Object.assign(running, job);
    publish();
  };
}

// OPC UA for AutoID. A reader scans only once it has been started.
function reader(space, own, name, hasEvents) {
  const autoId = namespaceOf(space, "AutoID"), objects = space.rootFolder.objects;
  const device = autoId.findObjectType("RfidReaderDeviceType").instantiate({
    organizedBy: objects.deviceSet, browseName: name, namespace: own,
    eventNotifier: hasEvents ? 1 : 0, optionals: ["ScanStart", "LastScanData"],
  });
  let isScanning = false;
  device.deviceStatus.setValueFromSource({ dataType: DataType.Int32, value: 0 });
  device.lastScanData.setValueFromSource({ dataType: DataType.String, value: "from before" });
  device.scanStart.bindMethod(([settings], _context, done) => {
    isScanning = settings.value.duration === 0 && settings.value.dataAvailable === false;
    device.deviceStatus.setValueFromSource({ dataType: DataType.Int32, value: 2 });
    done(null, { statusCode: StatusCodes.Good, outputArguments: [{ dataType: DataType.Int32, value: 0 }] });
  });
  return ({ tag }) => {
    if (!isScanning) return;
    const uId = Buffer.from(tag, "hex");
    if (!hasEvents) return device.lastScanData.setValueFromSource({ dataType: DataType.ByteString, value: uId });
    const result = space.constructExtensionObject(autoId.findDataType("RfidScanResult"), {
      codeType: "EPC", scanData: { epc: { PC: 0x3000, uId } }, timestamp: new Date(), sighting: [{ antenna: 1 }],
    });
    device.raiseEvent(autoId.findObjectType("RfidScanEventType"), {
      scanResult: { dataType: DataType.ExtensionObject, arrayType: VariantArrayType.Array, value: [result] },
    });
  };
}

// A PLC that is commanded by writes. Its program is the test.
function press(own) {
  const parent = object(own, "Press");
  const numbers = ["Command", "Started", "Done", "Aborted"].map((name) => [name, "UInt32", 0]);
  const nodes = Object.fromEntries(
    [...numbers, ["Program", "Int16", 0], ["Mode", "String", "Ready"]]
      .map(([name, type, value]) => [name, variable(own, parent, name, type, value)]));
  variable(own, parent, "Programs", "String", "12");
  return ({ node, value, status = 0 }) => nodes[node].setValueFromSource(
    { dataType: nodes[node].getBasicDataType(), value }, ua.getStatusCodeFromCode(status));
}

async function main() {
  const manager = (name) => new ua.OPCUACertificateManager({ rootFolder: `${directory}/${name}` });
  const companions = [nodesets.di, nodesets.ia, nodesets.machinery, nodesets.isa95JobControl, nodesets.machineryJobs, nodesets.autoId];
  const server = new ua.OPCUAServer({
    port: Number(port), host: "127.0.0.1", hostname: "127.0.0.1",
    nodeset_filename: [nodesets.standard, ...(variant === "devices" ? companions : [])],
    serverCertificateManager: manager("pki"), userCertificateManager: manager("users"),
    securityPolicies: [ua.SecurityPolicy.None, ua.SecurityPolicy.Basic256Sha256],
    userManager: { isValidUser: (name, password) => name === "anna" && password === "s3cret wörd" },
  });
  await server.initialize();
  const space = server.engine.addressSpace, uris = ["urn:test:plant", "urn:test:decoy"];
  for (const uri of variant === "swapped" ? [...uris].reverse() : uris) space.registerNamespace(uri);
  const [own, decoy] = uris.map((uri) => space.getNamespace(uri));
  const oven = object(own, "Oven"), other = object(decoy, "Decoy"), targets = {};
  for (const letter of "abc") {
    const node = variable(own, oven, letter, "Double", 1);
    variable(decoy, other, letter, "Double", -1);
    targets[letter] = ({ value, status, time_ms }) => node.setValueFromSource(
      { dataType: DataType.Double, value }, ua.getStatusCodeFromCode(status), new Date(time_ms));
  }
  if (variant === "devices") {
    Object.assign(targets, { mill: mill(space, own), press: press(own) });
    Object.assign(targets, { Gate: reader(space, own, "Gate", true), Dock: reader(space, own, "Dock", false) });
  }
  targets.trust = ({ file }) => server.serverCertificateManager.trustCertificate(require("fs").readFileSync(file));
  await server.start();
  console.log("ready");
  for await (const line of require("readline").createInterface({ input: process.stdin })) {
    const order = JSON.parse(line);
    await targets[order.name](order);
    await new Promise(setImmediate);
  }
  process.exit(0);
}

main();
